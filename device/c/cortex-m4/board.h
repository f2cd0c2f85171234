#ifndef BOARD_H
#define BOARD_H

#include "gumstream_chain.h"

/* Point the ADC's circular DMA at this. */
extern volatile gs_code board_codes[2 * GS_HOP];

const char *board_start(gs_transport client, uint64_t boot);
/* From the DMA's half-transfer (0) and transfer-complete (1) interrupts. */
void board_interrupt(unsigned half, uint32_t now_us);
/* From the main loop. `celsius` is a new reading, or NAN. */
void board_loop(uint32_t now_us, float celsius);
/* An output of the latest window and its U, for a display. False until there is one. */
bool board_output(size_t output, float *value, float *expanded);

#endif
