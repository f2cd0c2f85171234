/* The binary frame of docs/frames.md, and the ring in which frames wait. */
#include "internal.h"

#include <string.h>

enum {
    VERSION = 1,
    FIXED_BYTES = 32,
    TIME = 1,
    CLOCK = 2,
    TEMPERATURE = 4,
    FINGERPRINT = 8,
    FIRST_OUTPUT = 16,
    SAMPLES_FOLLOW = 32
};

static uint8_t *slot(const gs_device *device, uint32_t place) {
    return device->config.backlog +
           (device->oldest + place) % device->slots * device->config.max_frame;
}

static uint8_t *put(uint8_t *at, const void *value, size_t bytes) {
    return (uint8_t *)memcpy(at, value, bytes) + bytes;
}

/* The bits of a binary64. A cast would link a kilobyte of software doubles. */
static uint64_t widened(float value) {
    uint32_t bits;
    memcpy(&bits, &value, sizeof bits);
    const uint64_t sign = (uint64_t)(bits >> 31) << 63, size = bits & 0x7fffffffu;
    return size >> 23 ? sign | ((size << 29) + ((uint64_t)(1023 - 127) << 52)) : sign;
}

uint8_t *gs_frame_add(gs_device *device, const gs_part *part) {
    const gs_chain *const chain = device->config.chain;
    if (device->waiting == device->slots) {
        gs_frame_remove(device);
        device->dropped++;
    }
    uint8_t *const frame = slot(device, device->waiting++);
    uint8_t *at = frame + FIXED_BYTES;
    unsigned flags = FINGERPRINT | (part->samples_follow ? SAMPLES_FOLLOW : 0);

    if (!device->config.no_clock && !part->samples_follow) {
        const uint64_t ago = (device->clock_index - part->index) * chain->period_ns;
        const int64_t then = device->clock_ns - (int64_t)ago;
        const int64_t time = device->epoch_ns + then, clock = then > 0 ? then : 0;
        if (device->timed)
            at = put(at, &time, 8);
        at = put(at, &clock, 8);
        flags |= CLOCK | (device->timed ? TIME : 0);
    }
    if (device->has_temperature && !part->samples_follow) {
        const uint64_t temperature = widened(device->temperature);
        at = put(at, &temperature, 8);
        flags |= TEMPERATURE;
        device->has_temperature = false;
    }
    at = put(at, &chain->fingerprint, 4);
    if (part->first_output) {
        at = put(at, &part->first_output, 4);
        flags |= FIRST_OUTPUT;
    }
    if (part->samples)
        at = put(at, part->codes, part->samples * gs_code_bytes(chain));

    const uint32_t length = (uint32_t)((size_t)(at - frame) + 4 * part->coefficients);
    const uint32_t samples = (uint32_t)part->samples;
    const uint8_t opening[] = {'G', 'S', VERSION, (uint8_t)flags};
    const uint8_t types[] = {(uint8_t)(samples ? chain->sample_type : 0),
                             (uint8_t)(part->coefficients ? GS_F32 : 0), 0, 0};
    put(frame, opening, 4);
    put(frame + 4, &length, 4);
    put(frame + 8, &device->config.boot, 8);
    put(frame + 16, &part->index, 8);
    put(frame + 24, &samples, 4);
    put(frame + 28, types, 4);
    return at;
}

const uint8_t *gs_frame_oldest(const gs_device *device, uint32_t *length) {
    const uint8_t *const frame = slot(device, 0);
    memcpy(length, frame + 4, 4);
    return frame;
}

void gs_frame_remove(gs_device *device) {
    device->oldest = (device->oldest + 1) % device->slots;
    device->waiting--;
}
