/* Connects with back-off, announces the device, and empties the backlog. */
#include "internal.h"

#include <string.h>

#define FIRST_PAUSE_US 250000u
#define DOUBLINGS 5u /* up to 8 s */

/* Whether the step is done. A failure starts a pause. */
static bool done(gs_device *device, gs_result result, uint32_t now_us) {
    if (result == GS_FAILED) {
        const uint32_t longest = FIRST_PAUSE_US << device->failures;
        /* From half of it to all of it, so that a fleet does not come back in step. */
        const uint32_t scatter = ((uint32_t)device->config.boot + now_us) * 2654435761u >> 8;
        device->pause_us = longest - scatter % (longest / 2);
        device->failed_us = now_us;
        device->failures += device->failures < DOUBLINGS;
        device->connected = device->online = false;
    }
    return result == GS_DONE;
}

static bool announce(gs_device *device, const char *status, uint32_t now_us) {
    const gs_transport *const client = &device->config.transport;
    const char *const topic = device->config.status_topic;
    return done(device, client->publish(client->context, topic, status, strlen(status), true),
                now_us);
}

void gs_poll(gs_device *device, uint32_t now_us) {
    const gs_transport *const client = &device->config.transport;
    if (device->lost) {
        device->lost = false;
        if (device->connected)
            done(device, GS_FAILED, now_us);
    }
    if (now_us - device->failed_us < device->pause_us)
        return;
    device->pause_us = 0;
    if (!device->connected)
        device->connected = done(device, client->connect(client->context), now_us);
    if (device->connected && !device->online)
        device->online = announce(device, GS_ONLINE, now_us);
    while (device->online && device->waiting) {
        uint32_t length;
        const uint8_t *const frame = gs_frame_oldest(device, &length);
        const char *const topic = device->config.frames_topic;
        if (!done(device, client->publish(client->context, topic, frame, length, false), now_us))
            return;
        gs_frame_remove(device);
        device->failures = 0;
    }
}

void gs_link_lost(gs_device *device) {
    device->lost = true;
}

bool gs_close(gs_device *device, uint32_t now_us) {
    gs_poll(device, now_us);
    if (!device->online || device->waiting || !announce(device, GS_OFFLINE, now_us))
        return false;
    device->online = false;
    return true;
}
