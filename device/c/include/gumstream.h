/* gumstream's device library: ADC codes in, frames out. C99, no heap, no operating system.
 *
 * `gumstream device-config CHAIN` writes the header that describes a chain. Only gs_adc_done and
 * gs_link_lost may be called from an interrupt or from another task.
 */
#ifndef GUMSTREAM_H
#define GUMSTREAM_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

/* The most that a frame needs besides its samples and coefficients. */
#define GS_HEADER_BYTES 64
#define GS_ONLINE "online"
#define GS_OFFLINE "offline"
/* Both arguments are string literals. */
#define GS_FRAMES_TOPIC(site, device) "gumstream/" site "/" device "/frames"
#define GS_STATUS_TOPIC(site, device) "gumstream/" site "/" device "/status"

/* ---- What device-config fills in ---- */

#define GS_LAYOUT 1

typedef enum { GS_U16 = 1, GS_I16, GS_I32, GS_F32 } gs_sample_type;

typedef enum {
    GS_PERIODIZATION,
    GS_PERIODIC,
    GS_ZERO,
    GS_CONSTANT,
    GS_SYMMETRIC,
    GS_ANTISYMMETRIC,
    GS_REFLECT,
    GS_ANTIREFLECT,
    GS_SMOOTH
} gs_mode;

/* Output i is the sum of taps[k] * x[2 * i + start + k]. */
typedef struct {
    const float *taps;
    int32_t length, start;
} gs_filter;

typedef struct {
    uint32_t fingerprint;
    gs_sample_type sample_type;
    uint64_t period_ns;
    /* The offset is the sum of two floats, as one would be too coarse for a signal close to it. */
    float offset, offset_rest, scale;
    uint32_t window, hop, outputs;
    uint32_t levels; /* 0 where the board cannot compute the chain's algorithm */
    gs_mode mode;
    uint32_t growth; /* a level of n values gives (n + growth) / 2 of each kind */
    uint32_t margin; /* how far the filters reach past either end */
    gs_filter low, high;
    const float *taper; /* a weight for each sample of the window, or NULL */
    bool needs_samples; /* the server's U would not hold for coefficients sent alone */
} gs_chain;

/* Outputs with the same budget share a row. A row has each source's U and shape. */
typedef struct {
    uint32_t sources, shapes;
    const uint16_t *row;
    const float *bias; /* one a row */
    const float *expanded;
    const uint8_t *shape;
    const float *shape_coefficients;
} gs_budget;

/* ---- Values and their uncertainty, with or without a server ---- */

/* Turn codes of the chain's sample type into the chain's unit. */
void gs_convert(const gs_chain *chain, const void *codes, size_t count, float *values);

/* One window's coefficients, in PyWavelets' order. `scratch` has GS_SCRATCH_FLOATS. */
void gs_transform(const gs_chain *chain, const float *window, float *outputs, float *scratch);

/* One output's U by the coherence rule, for the declared errors at the nominal signal. */
float gs_expanded(const gs_budget *budget, size_t output);

/* The output's known error, from declared errors with a mean. U holds for the output less this. */
float gs_bias(const gs_budget *budget, size_t output);

/* ---- A device ---- */

typedef enum { GS_DONE, GS_BUSY, GS_FAILED } gs_result;
typedef enum { GS_BOTH, GS_SAMPLES, GS_COEFFICIENTS } gs_content;

/* Neither callback should block. After GS_BUSY it is called again at the next gs_poll, and after
 * GS_FAILED `connect` is called again, with back-off. */
typedef struct {
    /* Connect with GS_OFFLINE as the retained last will on the status topic. */
    gs_result (*connect)(void *context);
    /* Publish at QoS 1. GS_DONE says that the client has its own copy, or has delivered it. */
    gs_result (*publish)(void *context, const char *topic, const void *payload, size_t length,
                         bool retain);
    void *context;
} gs_transport;

typedef struct {
    const gs_chain *chain;
    uint64_t boot; /* another at every start: a random number, or a count kept in flash */
    gs_content content;
    bool no_clock; /* the stamps mean nothing: send neither clock nor time */
    const char *frames_topic, *status_topic;
    gs_transport transport;
    size_t max_frame; /* GS_FRAME_BYTES holds a window whole; the least is GS_HEADER_BYTES + 4 */
    /* It holds backlog_bytes / max_frame frames, which must be all that one gs_push makes. When it
     * is full, the oldest is dropped. */
    uint8_t *backlog;
    size_t backlog_bytes;
    float *work; /* GS_WORK_FLOATS; not needed for GS_SAMPLES */
    size_t work_floats;
} gs_config;

typedef struct {
    /* These are for reading. */
    gs_config config;
    uint64_t index;       /* of the next sample */
    uint32_t waiting;     /* frames in the backlog */
    uint32_t dropped;     /* frames that the backlog lost; wraps */
    const float *outputs; /* of the latest window, or NULL */
    bool online;

    /* These are the library's. */
    bool connected, stamped, timed, has_temperature;
    volatile bool lost;
    float temperature;
    uint32_t due; /* samples until the next whole window ends */
    uint32_t slots, oldest;
    uint32_t stamp_us, failed_us, pause_us, failures;
    int64_t clock_ns, epoch_ns;
    uint64_t clock_index;
} gs_device;

/* NULL, or what is wrong with the configuration. The device keeps a copy of it. */
const char *gs_init(gs_device *device, const gs_config *config);

/* Put codes in frames. `stamp_us` is a free-running counter, read as the last code came; it may
 * wrap, but calls must be under 35 minutes apart. */
void gs_push(gs_device *device, const void *codes, size_t count, uint32_t stamp_us);

/* Say that the ADC lost `count` samples. The server shows a gap. */
void gs_skip(gs_device *device, uint32_t count);

/* Send a reading, once, with the next samples. False for one that cannot be true. */
bool gs_set_temperature(gs_device *device, float celsius);

/* Give frames the Unix time, which was `unix_ns` at `stamp_us`. */
void gs_set_time(gs_device *device, uint64_t unix_ns, uint32_t stamp_us);

/* Connect when it is time to, and send what waits. `now_us` may wrap. */
void gs_poll(gs_device *device, uint32_t now_us);

/* Say that the client lost its connection, so that the device announces itself again. */
void gs_link_lost(gs_device *device);

/* Call in place of gs_poll to finish. True once the backlog and GS_OFFLINE are with the client. */
bool gs_close(gs_device *device, uint32_t now_us);

/* ---- An ADC's double buffer. Fill in the first three fields, and zero the rest. ---- */

typedef struct {
    const volatile void *buffer; /* 2 * half codes, written round and round */
    void *copy;                  /* room for half codes */
    uint32_t half;
    volatile uint32_t filled, stamp_us;
    uint32_t taken;
} gs_adc;

/* From the interrupt: half 0 or half 1 is full. */
void gs_adc_done(gs_adc *adc, unsigned which, uint32_t stamp_us);

/* From the main loop: push the half that is ready. Those that were overwritten become a gap. */
void gs_adc_take(gs_adc *adc, gs_device *device);

#ifdef __cplusplus
}
#endif
#endif
