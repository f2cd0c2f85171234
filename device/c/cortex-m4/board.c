/* The whole of a board's use of the library. Its size is what the benchmark reports. */
#include "board.h"

volatile gs_code board_codes[2 * GS_HOP];

static gs_code copy[GS_HOP];
static float work[GS_WORK_FLOATS];
static uint8_t backlog[GS_FRAME_BYTES]; /* make it as many times larger as RAM allows */
static gs_adc adc;
static gs_device device;

const char *board_start(gs_transport client, uint64_t boot) {
    const gs_config config = {.chain = &gs_the_chain,
                              .boot = boot,
                              .frames_topic = GS_FRAMES_TOPIC("lab", "board"),
                              .status_topic = GS_STATUS_TOPIC("lab", "board"),
                              .transport = client,
                              .max_frame = GS_FRAME_BYTES,
                              .backlog = backlog,
                              .backlog_bytes = sizeof backlog,
                              .work = work,
                              .work_floats = GS_WORK_FLOATS};
    adc = (gs_adc){.buffer = board_codes, .copy = copy, .half = GS_HOP};
    return gs_init(&device, &config);
}

void board_interrupt(unsigned half, uint32_t now_us) {
    gs_adc_done(&adc, half, now_us);
}

void board_loop(uint32_t now_us, float celsius) {
    gs_set_temperature(&device, celsius);
    gs_adc_take(&adc, &device);
    gs_poll(&device, now_us);
}

bool board_output(size_t output, float *value, float *expanded) {
    if (!device.outputs)
        return false;
    *value = device.outputs[output] - gs_bias(&gs_the_budget, output);
    *expanded = gs_expanded(&gs_the_budget, output);
    return true;
}
