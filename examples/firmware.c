/* A fixed-point filter built for the host, so that `gumstream blackbox` can probe it. */
#include <stdint.h>
#include <stdio.h>

enum { WINDOW = 12, TAPS = 5, OUTPUTS = 4 };

/* The firmware's own code: a Q15 low-pass that keeps every other output. */
static void filter(const int16_t *samples, int16_t *outputs) {
    static const int16_t taps[TAPS] = {2231, 8192, 11922, 8192, 2231};
    for (int i = 0; i < OUTPUTS; i++) {
        int32_t sum = 1 << 14;
        for (int k = 0; k < TAPS; k++) sum += taps[k] * samples[2 * i + k];
        outputs[i] = (int16_t)(sum >> 15);
    }
}

/* A line of samples in and a line of outputs out, until the input ends. */
int main(void) {
    int16_t samples[WINDOW], outputs[OUTPUTS];
    for (;;) {
        for (int n = 0; n < WINDOW; n++)
            if (scanf("%hd", &samples[n]) != 1) return 0;
        filter(samples, outputs);
        for (int i = 0; i < OUTPUTS; i++) printf("%d ", outputs[i]);
        printf("\n");
    }
}
