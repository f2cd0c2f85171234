/* Hands a double buffer from the interrupt to the main loop. Only the interrupt writes `filled`. */
#include "internal.h"

void gs_adc_done(gs_adc *adc, unsigned which, uint32_t stamp_us) {
    const uint32_t filled = adc->filled;
    adc->stamp_us = stamp_us;
    /* The same half twice running means that an interrupt was missed. */
    adc->filled = filled + (filled % 2 == which ? 1u : 2u);
}

void gs_adc_take(gs_adc *adc, gs_device *device) {
    const uint32_t filled = adc->filled, stamp_us = adc->stamp_us;
    if (filled == adc->taken)
        return;
    const size_t bytes = adc->half * gs_code_bytes(device->config.chain);
    const volatile uint8_t *const from =
        (const volatile uint8_t *)adc->buffer + (filled - 1) % 2 * bytes;
    for (size_t i = 0; i < bytes; i++)
        ((uint8_t *)adc->copy)[i] = from[i];
    if (adc->filled != filled)
        return; /* the ADC came round to this half during the copy; the next call counts it lost */
    while (++adc->taken != filled)
        gs_skip(device, adc->half);
    gs_push(device, adc->copy, adc->half, stamp_us);
}
