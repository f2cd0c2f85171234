/* Counts instructions under `qemu -icount`, where SysTick advances with each one. */
#include "board.h"

#include <stdio.h>
#include <stdlib.h>

#define SYSTICK ((volatile uint32_t *)0xe000e010) /* control, reload, value */
enum { RUNS = 64, SPINS = 10000, PAINTED = 1024 };

static gs_code codes[GS_WINDOW];
static float matrix[GS_OUTPUTS][GS_WINDOW], window[GS_WINDOW], scratch[GS_SCRATCH_FLOATS];
float outputs[GS_OUTPUTS];
static unsigned frames;

static void spin(void) {
    unsigned left = SPINS;
    __asm__ volatile("1: subs %0, #1; bne 1b" : "+r"(left) : : "cc");
}

static void filter_bank(void) {
    gs_convert(&gs_the_chain, codes, GS_WINDOW, window);
    gs_transform(&gs_the_chain, window, outputs, scratch);
}

/* Unrolled by four, as a DSP library's matrix product is. */
static void dense(void) {
    gs_convert(&gs_the_chain, codes, GS_WINDOW, window);
    for (size_t row = 0; row < GS_OUTPUTS; row++) {
        float sum = 0.0f;
#pragma GCC unroll 4
        for (size_t k = 0; k < GS_WINDOW; k++)
            sum += matrix[row][k] * window[k];
        outputs[row] = sum;
    }
}

static void whole(void) {
    static uint32_t turn;
    board_interrupt(turn % 2, 2667 * turn);
    board_loop(2667 * turn++, 21.5f);
}

static gs_result connect(void *context) {
    (void)context;
    return GS_DONE;
}

static gs_result publish(void *context, const char *topic, const void *payload, size_t length,
                         bool retain) {
    (void)context, (void)topic, (void)payload, (void)length;
    frames += !retain;
    return GS_DONE;
}

static uint64_t ticks(void (*volatile work)(void)) {
    const uint32_t before = SYSTICK[2];
    for (int run = 0; run < RUNS; run++)
        work();
    return (before - SYSTICK[2]) & 0xffffff;
}

static unsigned stack_bytes(void (*volatile work)(void)) {
    volatile uint32_t *top;
    __asm__ volatile("mov %0, sp" : "=r"(top));
    int depth = PAINTED;
    for (int i = 1; i <= PAINTED; i++)
        top[-i] = 0xdeadbeef;
    work();
    while (depth && top[-depth] == 0xdeadbeef)
        depth--;
    return 4 * (unsigned)depth;
}

int main(void) {
    for (size_t k = 0; k < GS_WINDOW; k++) {
        window[k] = 1.0f;
        gs_transform(&gs_the_chain, window, outputs, scratch);
        window[k] = 0.0f;
        for (size_t row = 0; row < GS_OUTPUTS; row++)
            matrix[row][k] = outputs[row];
        codes[k] = (gs_code)(rand() % 4096);
    }
    if (board_start((gs_transport){connect, publish, NULL}, 1))
        return 1;
    SYSTICK[1] = 0xffffff;
    SYSTICK[0] = 5;
    ticks(spin); /* lets the counter load */
    const uint64_t known = ticks(spin);
    printf("filter_bank %u\n", (unsigned)(2 * SPINS * ticks(filter_bank) / known));
    printf("dense %u\n", (unsigned)(2 * SPINS * ticks(dense) / known));
    printf("whole %u\n", (unsigned)(2 * SPINS * ticks(whole) / known));
    printf("stack %u\n", stack_bytes(whole));
    return frames != RUNS + 1;
}
