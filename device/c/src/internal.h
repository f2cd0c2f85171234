#ifndef GUMSTREAM_INTERNAL_H
#define GUMSTREAM_INTERNAL_H

#include "gumstream.h"

#if defined(__BYTE_ORDER__) && __BYTE_ORDER__ != __ORDER_LITTLE_ENDIAN__
#error "frames are copied from memory as they are, which needs a little-endian processor"
#endif

/* A run of numbers in a frame. */
typedef struct {
    uint64_t index;
    const void *codes;
    size_t samples, coefficients;
    uint32_t first_output;
    bool samples_follow;
} gs_part;

static inline size_t gs_code_bytes(const gs_chain *chain) {
    return chain->sample_type <= GS_I16 ? 2 : 4;
}

/* Put a frame in the backlog, and return where its coefficients are to be written. */
uint8_t *gs_frame_add(gs_device *device, const gs_part *part);
const uint8_t *gs_frame_oldest(const gs_device *device, uint32_t *length);
void gs_frame_remove(gs_device *device);

#endif
