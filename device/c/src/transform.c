/* The DWT as a filter bank, in float32. */
#include "internal.h"

#include <string.h>

#define CONVERT(type)                                                                              \
    for (size_t i = 0; i < count; i++)                                                             \
    values[i] = ((float)((const type *)codes)[i] - offset - rest) * scale

void gs_convert(const gs_chain *chain, const void *codes, size_t count, float *values) {
    const float offset = chain->offset, rest = chain->offset_rest, scale = chain->scale;
    if (chain->sample_type == GS_U16) {
        CONVERT(uint16_t);
    } else if (chain->sample_type == GS_I16) {
        CONVERT(int16_t);
    } else if (chain->sample_type == GS_I32) {
        CONVERT(int32_t);
    } else {
        CONVERT(float);
    }
}

/* The value `reach` places beyond `edge`; `inward` is 1 at the left edge and -1 at the right. */
static float beyond(gs_mode mode, const float *edge, int32_t inward, int32_t n, int32_t reach) {
    switch (mode) {
    case GS_PERIODIZATION:
    case GS_PERIODIC:
        return edge[inward * (n - reach)];
    case GS_ZERO:
        return 0.0f;
    case GS_SYMMETRIC:
        return edge[inward * (reach - 1)];
    case GS_ANTISYMMETRIC:
        return -edge[inward * (reach - 1)];
    case GS_REFLECT:
        return n > 1 ? edge[inward * reach] : *edge;
    case GS_ANTIREFLECT:
        return n > 1 ? 2.0f * *edge - edge[inward * reach] : *edge;
    case GS_SMOOTH:
        return n > 1 ? *edge + (float)reach * (*edge - edge[inward]) : *edge;
    default:
        return *edge;
    }
}

static void filter(const gs_filter *bank, const float *x, float *out, uint32_t count) {
    const float *const end = bank->taps + bank->length;
    x += bank->start;
    /* Four outputs share each load of a tap and each turn of the loop. */
    for (; count >= 4; count -= 4, x += 8, out += 4) {
        float a = 0.0f, b = 0.0f, c = 0.0f, d = 0.0f;
        const float *tap = bank->taps, *in = x;
        do {
            a += *tap * in[0];
            b += *tap * in[2];
            c += *tap * in[4];
            d += *tap * in[6];
        } while (in++, ++tap != end);
        out[0] = a, out[1] = b, out[2] = c, out[3] = d;
    }
    for (; count; count--, x += 2) {
        float sum = 0.0f;
        for (int32_t k = 0; k < bank->length; k++)
            sum += bank->taps[k] * x[k];
        *out++ = sum;
    }
}

void gs_transform(const gs_chain *chain, const float *window, float *outputs, float *scratch) {
    float *const x = scratch + chain->margin;
    uint32_t n = chain->window, end = chain->outputs;
    for (uint32_t level = 0; level < chain->levels; level++) {
        /* Each approximation waits at the front of `outputs`, while details fill it from behind. */
        memcpy(x, level ? outputs : window, n * sizeof *x);
        if (!level && chain->taper)
            for (uint32_t i = 0; i < n; i++)
                x[i] *= chain->taper[i];
        const uint32_t half = (n + chain->growth) / 2;
        if (chain->mode == GS_PERIODIZATION && n % 2) {
            x[n] = x[n - 1];
            n++;
        }
        /* The ends grow in turn, so a filter longer than the level reads what the other added. */
        float *const last = x + n - 1;
        for (int32_t reach = 1; reach <= (int32_t)chain->margin; reach++) {
            x[-reach] = beyond(chain->mode, x, 1, (int32_t)n, reach);
            last[reach] = beyond(chain->mode, last, -1, (int32_t)n, reach);
        }
        n = half;
        end -= n;
        filter(&chain->high, x, outputs + end, n);
        filter(&chain->low, x, outputs, n);
    }
}
