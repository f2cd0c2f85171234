#include "program.h"

#include <inttypes.h>
#include <math.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/random.h>
#include <time.h>

enum { BLOCK = 128, STOPPING_S = 2, LONGEST_STAMP_S = 2000 };

static volatile sig_atomic_t interrupted;
static gs_device device;
static Client client;

static void interrupt(int number) {
    interrupted = number;
}

static double seconds(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec + 1e-9 * (double)now.tv_nsec;
}

static uint32_t microseconds(double time) {
    return (uint32_t)(uint64_t)(1e6 * time);
}

/* Whether something has waited for the broker, in vain, for more than `patience` seconds. */
static bool stalled(double patience, bool waiting) {
    static uint64_t acknowledged;
    static double since;
    if (!waiting || !since || acknowledged != client.acknowledged)
        since = seconds();
    acknowledged = client.acknowledged;
    return seconds() - since > patience;
}

/* Whole hops, about BLOCK samples; fewer where those would be slow to come or overfill a frame. */
static size_t block_size(const Options *options) {
    const double hops = ceil((double)BLOCK / GS_HOP);
    const double fit = floor(options->max_frame / GS_FRAME_BYTES);
    const double lasting = options->speed ? options->rate / 4 : INFINITY;
    return (size_t)fmax(1, fmin(GS_HOP * fmax(1, fmin(hops, fit)), lasting));
}

static void sample(const Options *options) {
    static gs_code codes[GS_HOP + BLOCK];
    const size_t block = block_size(options);
    const double total = options->windows ? GS_WINDOW + (options->windows - 1) * GS_HOP : INFINITY;
    const double start = seconds();
    double next_reading = 0;
    bool ended = false;
    while (!ended && !interrupted && (double)device.index < total) {
        size_t count = (size_t)fmin((double)block, total - (double)device.index);
        const double end = (double)(device.index + count) / options->rate;
        if (options->speed ? end > (seconds() - start) * options->speed : device.waiting > 0)
            count = 0;
        else if (options->from_stdin)
            count = read_codes(codes, count, &ended);
        else
            simulate_codes(codes, count, device.index, options->rate);
        if (count && end >= next_reading &&
            gs_set_temperature(&device, (float)options->temperature))
            next_reading = end + 1;
        gs_push(&device, codes, count, microseconds(end));
        gs_poll(&device, microseconds(seconds()));
        serve_client(&client, count ? 0 : 2);
        if (stalled(options->patience, device.waiting || client.unacknowledged))
            return;
    }
}

/* True once the broker has everything. */
static bool finish(const Options *options) {
    for (bool closed = false; !closed || client.unacknowledged;) {
        if (stalled(interrupted ? STOPPING_S : options->patience, true))
            return false;
        if (!closed || client.state != CONNECTED)
            closed = gs_close(&device, microseconds(seconds()));
        serve_client(&client, 2);
    }
    return true;
}

int main(int count, char **words) {
    static float work[GS_WORK_FLOATS];
    static char frames_topic[300], status_topic[300];
    static Options options;
    options = parse_options(count, words);
    snprintf(frames_topic, sizeof frames_topic, GS_FRAMES_TOPIC("%s", "%s"), options.site,
             options.device);
    snprintf(status_topic, sizeof status_topic, GS_STATUS_TOPIC("%s", "%s"), options.site,
             options.device);
    const bool slow = (double)block_size(&options) / options.rate > LONGEST_STAMP_S;
    gs_config config = {.chain = &gs_the_chain,
                        .content = options.content,
                        .no_clock = options.from_stdin || slow,
                        .frames_topic = frames_topic,
                        .status_topic = status_topic,
                        .transport = open_client(&client, &options, &device, status_topic),
                        .max_frame = (size_t)options.max_frame,
                        .backlog_bytes = (size_t)options.max_frame * (size_t)options.backlog,
                        .work = work,
                        .work_floats = GS_WORK_FLOATS};
    uint32_t boot;
    if (getrandom(&boot, sizeof boot, 0) != sizeof boot)
        fail("the system gave no random number for the boot id");
    config.boot = boot;
    if (!(config.backlog = malloc(config.backlog_bytes)))
        fail("no memory for the backlog; lower --backlog or --max-frame");
    const char *const wrong = gs_init(&device, &config);
    if (wrong)
        fail("%s", wrong);
    signal(SIGINT, interrupt);
    signal(SIGTERM, interrupt);

    sample(&options);
    const bool delivered = finish(&options);
    close_client(&client);
    if (!delivered)
        fail("%s:%d did not take every frame; start the broker, or mend --mqtt and the login",
             options.host, options.port);
    const uint64_t windows = device.index < GS_WINDOW ? 0 : (device.index - GS_WINDOW) / GS_HOP + 1;
    printf("%s: %" PRIu64 " windows to %s, %" PRIu32 " frames dropped\n", options.device, windows,
           frames_topic, device.dropped);
    return 0;
}
