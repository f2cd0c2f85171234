/* The coherence rule, U = sqrt(U' H U). */
#include "gumstream.h"

#include <math.h>

float gs_expanded(const gs_budget *budget, size_t output) {
    const size_t first = (size_t)budget->row[output] * budget->sources;
    const float *const expanded = budget->expanded + first;
    const uint8_t *const shape = budget->shape + first;
    /* Sources come largest first, and are taken relative to it: a fourth power would underflow. */
    float squares = 0.0f, cross = 0.0f;
    for (size_t i = 0; i < budget->sources && expanded[i] > 0.0f; i++) {
        const float small = expanded[i] / expanded[0];
        squares += small * small;
        for (size_t j = 0; j < i; j++) {
            const float large = expanded[j] / expanded[0];
            const float coefficient =
                budget->shape_coefficients[shape[i] * budget->shapes + shape[j]];
            cross += coefficient * small * sqrtf(small * large) * (small * small + large * large);
        }
    }
    return squares > 0.0f ? expanded[0] * sqrtf(squares + 2.0f * cross / squares) : 0.0f;
}

float gs_bias(const gs_budget *budget, size_t output) {
    return budget->bias[budget->row[output]];
}
