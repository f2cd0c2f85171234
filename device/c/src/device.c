/* Cuts a stream of codes into windows and frames. */
#include "internal.h"

#include <string.h>

static size_t least(size_t a, size_t b) {
    return a < b ? a : b;
}

static size_t work_floats(const gs_chain *chain) {
    const size_t longest = chain->window > chain->growth ? chain->window : chain->growth;
    return chain->window + chain->outputs + longest + 1 + 2 * chain->margin;
}

const char *gs_init(gs_device *device, const gs_config *config) {
    const gs_chain *const chain = config->chain;
    if (!chain || !config->frames_topic || !config->status_topic || !config->transport.connect ||
        !config->transport.publish)
        return "set the chain, both topics and both callbacks";
    if (config->max_frame < GS_HEADER_BYTES + 4 || config->max_frame > 1047552)
        return "max_frame must be from 68 to 1047552";
    if (!config->backlog || config->backlog_bytes < config->max_frame)
        return "the backlog must hold at least max_frame bytes";
    if (chain->needs_samples && config->content == GS_COEFFICIENTS)
        return "this chain's coefficients cannot go alone; send samples or both";
    memset(device, 0, sizeof *device);
    device->config = *config;
    if (!chain->levels)
        device->config.content = GS_SAMPLES;
    if (device->config.content != GS_SAMPLES &&
        (!config->work || config->work_floats < work_floats(chain)))
        return "work must hold GS_WORK_FLOATS";
    device->slots = (uint32_t)(config->backlog_bytes / config->max_frame);
    if (device->config.content != GS_SAMPLES &&
        device->slots * ((config->max_frame - GS_HEADER_BYTES) / 4) < chain->outputs)
        return "the backlog must hold a window's coefficients";
    device->due = chain->window;
    return NULL;
}

/* Take up to `due` codes into the window. If that fills it, transform it. */
static void fill(gs_device *device, const uint8_t *codes, size_t count) {
    const gs_chain *const chain = device->config.chain;
    float *const window = device->config.work, *const outputs = window + chain->window;
    const size_t early = least(count, device->due - least(device->due, chain->window));
    if (count > early)
        gs_convert(chain, codes + early * gs_code_bytes(chain), count - early,
                   window + (chain->window + early - device->due));
    device->due -= (uint32_t)count;
    if (device->due)
        return;
    gs_transform(chain, window, outputs, outputs + chain->outputs);
    memmove(window, window + chain->hop, (chain->window - chain->hop) * sizeof *window);
    device->outputs = outputs;
    device->due = chain->hop;
}

/* Send the latest window's outputs in frames of their own. */
static void fragments(gs_device *device, uint64_t index, size_t room) {
    const size_t outputs = device->config.chain->outputs;
    gs_part part = {.index = index, .samples_follow = device->config.content == GS_BOTH};
    for (; part.first_output < outputs; part.first_output += (uint32_t)part.coefficients) {
        part.coefficients = least(outputs - part.first_output, room / 4);
        memcpy(gs_frame_add(device, &part), device->outputs + part.first_output,
               4 * part.coefficients);
    }
}

/* Send as many of the codes as go into one frame, and return how many that is. */
static size_t send(gs_device *device, const uint8_t *codes, size_t count) {
    const gs_chain *const chain = device->config.chain;
    const gs_content content = device->config.content;
    const size_t room = device->config.max_frame - GS_HEADER_BYTES, due = device->due;
    const size_t code_bytes = gs_code_bytes(chain), window_bytes = 4 * (size_t)chain->outputs;
    const size_t sent_bytes = content == GS_COEFFICIENTS ? 0 : code_bytes;
    const uint64_t start = device->index + due - chain->window;
    gs_part part = {.index = sent_bytes ? device->index : start, .codes = codes};

    /* A frame has coefficients for all the windows that end in it, or for none. Those that a gap
     * broke end more than a hop before the next whole one. */
    const bool broken = content == GS_BOTH && due > chain->hop;
    const size_t first_bytes = due * sent_bytes + window_bytes;
    if (content != GS_SAMPLES && !broken && due <= count && first_bytes <= room) {
        const size_t more = least((count - due) / chain->hop,
                                  (room - first_bytes) / (chain->hop * sent_bytes + window_bytes));
        count = due + more * chain->hop;
        part.samples = sent_bytes ? count : 0;
        part.coefficients = (1 + more) * chain->outputs;
        uint8_t *at = gs_frame_add(device, &part);
        for (size_t done = 0, step = due; done < count; done += step, step = chain->hop) {
            fill(device, codes + done * code_bytes, step);
            memcpy(at, device->outputs, window_bytes);
            at += window_bytes;
        }
        return count;
    }

    if (sent_bytes)
        count = least(count, room / code_bytes);
    if (content != GS_SAMPLES) {
        count = least(count, broken ? due - chain->hop : due);
        fill(device, codes, count);
        if (count == due)
            fragments(device, start, room);
    }
    if (sent_bytes) {
        part.samples = count;
        gs_frame_add(device, &part);
    }
    return count;
}

/* The clock starts from the counter's first reading, and goes on past its wraps. */
static void stamp(gs_device *device, uint32_t stamp_us) {
    const int64_t step =
        device->stamped ? (int32_t)(stamp_us - device->stamp_us) : (int64_t)stamp_us;
    device->clock_ns += 1000 * step;
    device->stamp_us = stamp_us;
    device->stamped = true;
}

void gs_push(gs_device *device, const void *codes, size_t count, uint32_t stamp_us) {
    if (!count)
        return;
    stamp(device, stamp_us);
    device->clock_index = device->index + count - 1;
    for (const uint8_t *next = codes; count;) {
        const size_t sent = send(device, next, count);
        next += sent * gs_code_bytes(device->config.chain);
        device->index += sent;
        count -= sent;
    }
}

void gs_skip(gs_device *device, uint32_t count) {
    const uint32_t window = device->config.chain->window, hop = device->config.chain->hop;
    if (!count)
        return;
    /* Windows start at multiples of the hop, which `due` tracks without a 64-bit division. */
    device->due = window + (device->due + 2 * hop - window % hop - count % hop) % hop;
    device->index += count;
}

bool gs_set_temperature(gs_device *device, float celsius) {
    if (!(celsius > -273.0f && celsius < 1e4f))
        return false;
    device->temperature = celsius;
    device->has_temperature = true;
    return true;
}

void gs_set_time(gs_device *device, uint64_t unix_ns, uint32_t stamp_us) {
    stamp(device, stamp_us);
    device->epoch_ns = (int64_t)unix_ns - device->clock_ns;
    device->timed = true;
}
