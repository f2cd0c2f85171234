/* A gumstream device as a Linux program. */
#ifndef PROGRAM_H
#define PROGRAM_H

#define _GNU_SOURCE
#include "gumstream_chain.h"

typedef struct {
    char host[256];
    int port;
    bool tls, from_stdin;
    const char *site, *device;
    gs_content content;
    double windows, speed, rate, temperature, patience, max_frame, backlog;
} Options;

/* options.c */
Options parse_options(int count, char **words);
__attribute__((noreturn, format(printf, 1, 2))) void fail(const char *format, ...);

/* source.c: each gives up to `count` codes. read_codes does not wait, and sets `ended`. */
size_t simulate_codes(gs_code *codes, size_t count, uint64_t index, double rate);
size_t read_codes(gs_code *codes, size_t count, bool *ended);

/* client.c */
typedef struct {
    struct mosquitto *mosquitto;
    const Options *options;
    gs_device *device;
    enum { IDLE, CONNECTING, CONNECTED, BROKEN } state;
    unsigned unacknowledged;
    uint64_t acknowledged;
    char trouble[200];
} Client;

gs_transport open_client(Client *client, const Options *options, gs_device *device,
                         const char *status_topic);
/* Let the client read and write, waiting up to `wait_ms` for something to happen. */
void serve_client(Client *client, int wait_ms);
void close_client(Client *client);

#endif
