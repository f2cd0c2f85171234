/* The library's transport, on libmosquitto. */
#include "program.h"

#include <errno.h>
#include <mosquitto.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum { KEEPALIVE_S = 30, IN_FLIGHT = 20 };

static const char *setting(const char *name) {
    const char *const value = getenv(name);
    return value && *value ? value : NULL;
}

static const char *password(void) {
    static char text[1024];
    const char *const path = setting("GUMSTREAM_MQTT_PASSWORD_FILE");
    if (!path || setting("GUMSTREAM_MQTT_PASSWORD"))
        return setting("GUMSTREAM_MQTT_PASSWORD");
    FILE *const file = fopen(path, "r");
    if (!file || !fgets(text, sizeof text, file))
        fail("GUMSTREAM_MQTT_PASSWORD_FILE: cannot read a password from %s", path);
    fclose(file);
    text[strcspn(text, "\r\n")] = '\0';
    return text;
}

/* Only the first cause of a failure is told, and not again while it stays the same. */
static void broke(Client *client, const char *cause) {
    if (client->state != BROKEN && strncmp(client->trouble, cause, sizeof client->trouble - 1)) {
        snprintf(client->trouble, sizeof client->trouble, "%s", cause);
        fprintf(stderr, "gumstream-device: %s:%d: %s (trying again)\n", client->options->host,
                client->options->port, cause);
    }
    if (client->state == CONNECTED)
        gs_link_lost(client->device);
    client->state = BROKEN;
}

static void on_connect(struct mosquitto *mosquitto, void *context, int refusal) {
    Client *const client = context;
    (void)mosquitto;
    if (refusal) {
        broke(client, mosquitto_connack_string(refusal));
    } else {
        client->state = CONNECTED;
        client->trouble[0] = '\0';
    }
}

static void on_publish(struct mosquitto *mosquitto, void *context, int id) {
    Client *const client = context;
    (void)mosquitto, (void)id;
    client->unacknowledged--;
    client->acknowledged++;
}

static gs_result connect_to_broker(void *context) {
    Client *const client = context;
    if (client->state == IDLE) {
        const Options *const options = client->options;
        const int error =
            mosquitto_connect(client->mosquitto, options->host, options->port, KEEPALIVE_S);
        client->state = CONNECTING;
        if (error)
            broke(client, mosquitto_strerror(error));
    }
    if (client->state != BROKEN)
        return client->state == CONNECTED ? GS_DONE : GS_BUSY;
    client->state = IDLE;
    return GS_FAILED;
}

static gs_result publish(void *context, const char *topic, const void *payload, size_t length,
                         bool retain) {
    Client *const client = context;
    if (client->state != CONNECTED || client->unacknowledged >= IN_FLIGHT)
        return GS_BUSY;
    const int error =
        mosquitto_publish(client->mosquitto, NULL, topic, (int)length, payload, 1, retain);
    if (error == MOSQ_ERR_NOMEM || error == MOSQ_ERR_INVAL || error == MOSQ_ERR_MALFORMED_UTF8)
        fail("cannot publish to %s: %s", topic, mosquitto_strerror(error));
    /* After any other error libmosquitto has kept the message, and sends it on reconnecting. */
    client->unacknowledged++;
    return GS_DONE;
}

gs_transport open_client(Client *client, const Options *options, gs_device *device,
                         const char *status_topic) {
    *client = (Client){.options = options, .device = device};
    mosquitto_lib_init();
    struct mosquitto *const mosquitto = mosquitto_new(options->device, true, client);
    if (!mosquitto ||
        mosquitto_will_set(mosquitto, status_topic, sizeof GS_OFFLINE - 1, GS_OFFLINE, 1, true))
        fail("cannot make an MQTT client for %s; use printable UTF-8 in ids", status_topic);
    client->mosquitto = mosquitto;
    mosquitto_connect_callback_set(mosquitto, on_connect);
    mosquitto_publish_callback_set(mosquitto, on_publish);
    mosquitto_int_option(mosquitto, MOSQ_OPT_TCP_NODELAY, 1);

    const char *const user = setting("GUMSTREAM_MQTT_USERNAME"), *const secret = password();
    if (user || secret)
        mosquitto_username_pw_set(mosquitto, user ? user : "gumstream", secret);
    const char *const authority = setting("GUMSTREAM_MQTT_CA_FILE");
    if (options->tls && !authority)
        mosquitto_int_option(mosquitto, MOSQ_OPT_TLS_USE_OS_CERTS, 1);
    else if (options->tls && mosquitto_tls_set(mosquitto, authority, NULL, NULL, NULL, NULL))
        fail("GUMSTREAM_MQTT_CA_FILE: cannot read certificates from %s", authority);
    return (gs_transport){connect_to_broker, publish, client};
}

void serve_client(Client *client, int wait_ms) {
    if (client->state != CONNECTING && client->state != CONNECTED) {
        usleep(1000u * (unsigned)wait_ms);
        return;
    }
    const bool was_connected = client->state == CONNECTED;
    const int error = mosquitto_loop(client->mosquitto, wait_ms, 1);
    if (error)
        broke(client, mosquitto_strerror(error));
    if (error && was_connected)
        client->state = IDLE; /* the library knows already, and is pausing */
}

void close_client(Client *client) {
    if (client->state == CONNECTED && !client->device->online && !client->unacknowledged)
        mosquitto_disconnect(client->mosquitto); /* or else the broker sends the last will */
    mosquitto_destroy(client->mosquitto);
    mosquitto_lib_cleanup();
}
