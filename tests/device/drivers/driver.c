/* Plays the file "script" on the C library and prints what it publishes. See ../boards.py. */
#include "gumstream.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

extern const gs_chain *const chain;
extern const gs_budget *const budget;
extern const size_t work_floats;

static FILE *script;
static gs_device device;
static gs_adc adc;
static gs_result broker;
static unsigned long long now;

static unsigned long long number(void) {
    char word[32];
    if (fscanf(script, "%31s", word) != 1)
        exit(3);
    return strtoull(word, NULL, 10);
}

static size_t code_bytes(void) {
    return chain->sample_type <= GS_I16 ? 2 : 4;
}

static void read_codes(uint8_t *to, size_t count) {
    unsigned byte;
    for (size_t i = 0; i < count * code_bytes() && fscanf(script, "%2x", &byte) == 1; i++)
        to[i] = (uint8_t)byte;
}

static void print_bytes(const void *bytes, size_t length) {
    for (size_t i = 0; i < length; i++)
        printf("%02x", ((const uint8_t *)bytes)[i]);
    puts("");
}

static gs_result connect(void *context) {
    (void)context;
    printf("connect %lu\n", (unsigned long)(now / 1000));
    return broker;
}

static gs_result publish(void *context, const char *topic, const void *payload, size_t length,
                         bool retain) {
    (void)context;
    if (broker == GS_DONE) {
        printf("%s %d ", topic, retain);
        print_bytes(payload, length);
    }
    return broker;
}

/* Buffers are of their exact sizes, so that the sanitizer sees any step beyond them. */
static void start(void) {
    gs_config config = {.chain = chain,
                        .frames_topic = GS_FRAMES_TOPIC("lab", "board"),
                        .status_topic = GS_STATUS_TOPIC("lab", "board"),
                        .transport = {connect, publish, NULL},
                        .work = malloc(work_floats * sizeof(float)),
                        .work_floats = work_floats};
    config.content = (gs_content)number();
    config.max_frame = (size_t)number();
    config.backlog_bytes = config.max_frame * (size_t)number();
    config.backlog = malloc(config.backlog_bytes);
    config.boot = number();
    const char *const wrong = gs_init(&device, &config);
    if (wrong) {
        printf("refused %s\n", wrong);
        fflush(stdout);
        _Exit(0);
    }
}

static void play(const char *command) {
    if (!strcmp(command, "start")) {
        start();
    } else if (!strcmp(command, "at")) {
        now = number();
    } else if (!strcmp(command, "push")) {
        const size_t count = (size_t)number();
        uint8_t *const codes = malloc(count * code_bytes());
        read_codes(codes, count);
        gs_push(&device, codes, count, (uint32_t)now);
        free(codes);
    } else if (!strcmp(command, "skip")) {
        gs_skip(&device, (uint32_t)number());
    } else if (!strcmp(command, "temperature")) {
        gs_set_temperature(&device, (float)number() / 16 - 300);
    } else if (!strcmp(command, "time")) {
        gs_set_time(&device, number(), (uint32_t)now);
    } else if (!strcmp(command, "broker")) {
        broker = number() ? GS_DONE : GS_FAILED;
    } else if (!strcmp(command, "poll")) {
        gs_poll(&device, (uint32_t)now);
    } else if (!strcmp(command, "close")) {
        printf("closed %d\n", gs_close(&device, (uint32_t)now));
    } else if (!strcmp(command, "adc")) {
        adc.half = (uint32_t)number();
        adc.buffer = malloc(2 * adc.half * code_bytes());
        adc.copy = malloc(adc.half * code_bytes());
        adc.filled = adc.taken = 0xfffffffc;
    } else if (!strcmp(command, "sample")) {
        static unsigned half;
        read_codes((uint8_t *)adc.buffer + half * adc.half * code_bytes(), adc.half);
        if (number())
            gs_adc_done(&adc, half, (uint32_t)now);
        half = !half;
    } else if (!strcmp(command, "take")) {
        gs_adc_take(&adc, &device);
    } else if (!strcmp(command, "budget")) {
        for (size_t output = 0; output < chain->outputs; output++) {
            const float pair[] = {gs_expanded(budget, output), gs_bias(budget, output)};
            printf("budget ");
            print_bytes(pair, sizeof pair);
        }
    } else {
        exit(3);
    }
}

int main(void) {
    char command[32];
    if (!(script = fopen("script", "r")))
        return 3;
    while (fscanf(script, "%31s", command) == 1)
        play(command);
    return 0;
}
