#include "program.h"

#include <getopt.h>
#include <math.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static const char usage[] =
    "usage: gumstream-device [OPTION]...\n"
    "  --mqtt URL         mqtt://HOST:PORT, or mqtts:// for TLS (mqtt://127.0.0.1:1883)\n"
    "  --site ID          (local)\n"
    "  --device ID        (c)\n"
    "  --stdin            read one code a line, in place of the simulated ADC\n"
    "  --send WHAT        samples, coefficients or both (both)\n"
    "  --windows N        stop after N windows\n"
    "  --speed X          at most X times real time (1; 2 with --stdin);\n"
    "                     0 goes as fast as the broker takes frames, and drops none\n"
    "  --rate HZ          the simulated ADC's real rate (the chain's)\n"
    "  --temperature C    send this reading every second\n"
    "  --max-frame BYTES  (65536, or a whole window if that is more)\n"
    "  --backlog FRAMES   (256)\n"
    "  --patience S       give up when the broker takes nothing for so long (never)\n"
    "The environment gives GUMSTREAM_MQTT_USERNAME (gumstream), GUMSTREAM_MQTT_PASSWORD or\n"
    "GUMSTREAM_MQTT_PASSWORD_FILE, and GUMSTREAM_MQTT_CA_FILE.\n";

void fail(const char *format, ...) {
    va_list values;
    va_start(values, format);
    fputs("gumstream-device: ", stderr);
    vfprintf(stderr, format, values);
    va_end(values);
    fputc('\n', stderr);
    exit(2);
}

static double number(const char *name, double least, double most) {
    char *end;
    const double value = strtod(optarg, &end);
    if (end == optarg || *end || !(value >= least && value <= most))
        fail("--%s is \"%s\"; give a number from %.10g to %.10g", name, optarg, least, most);
    return value;
}

static const char *id(const char *name) {
    if (!*optarg || strlen(optarg) > 128 || strpbrk(optarg, "/+#"))
        fail("--%s is \"%s\"; use 1 to 128 bytes without /, + or #", name, optarg);
    return optarg;
}

static gs_content content(void) {
    const char *const names[] = {"both", "samples", "coefficients"};
    for (int i = GS_BOTH; i <= GS_COEFFICIENTS; i++)
        if (!strcmp(optarg, names[i]))
            return (gs_content)i;
    fail("--send is \"%s\"; choose from samples, coefficients and both", optarg);
}

static void parse_url(Options *options, const char *url) {
    int used = 0;
    options->tls = !strncmp(url, "mqtts://", 8);
    long port = options->tls ? 8883 : 1883;
    if (strchr(url, '@'))
        fail("--mqtt: give the login in GUMSTREAM_MQTT_USERNAME and GUMSTREAM_MQTT_PASSWORD");
    if (options->tls || !strncmp(url, "mqtt://", 7)) {
        url += 7 + options->tls;
        sscanf(url, *url == '[' ? "[%255[^]]]%n" : "%255[^:/]%n", options->host, &used);
    }
    char *rest = (char *)url + used;
    if (*rest == ':')
        port = strtol(rest + 1, &rest, 10);
    if (!used || port < 1 || port > 65535 || rest[*rest == '/'])
        fail("--mqtt: not a URL of the form mqtt://HOST:PORT, or mqtts://HOST:PORT for TLS");
    options->port = (int)port;
}

Options parse_options(int count, char **words) {
    static const struct option known[] = {
        {"mqtt", 1, NULL, 'm'},      {"site", 1, NULL, 's'},    {"device", 1, NULL, 'd'},
        {"stdin", 0, NULL, 'i'},     {"send", 1, NULL, 'c'},    {"windows", 1, NULL, 'w'},
        {"speed", 1, NULL, 'x'},     {"rate", 1, NULL, 'r'},    {"temperature", 1, NULL, 't'},
        {"max-frame", 1, NULL, 'f'}, {"backlog", 1, NULL, 'b'}, {"patience", 1, NULL, 'p'},
        {"help", 0, NULL, 'h'},      {NULL, 0, NULL, 0}};
    Options options = {.host = "127.0.0.1",
                       .port = 1883,
                       .site = "local",
                       .device = "c",
                       .speed = NAN,
                       .rate = GS_RATE,
                       .temperature = NAN,
                       .patience = INFINITY,
                       .max_frame = fmax(65536, GS_FRAME_BYTES),
                       .backlog = 256};
    for (int letter, place = 0; (letter = getopt_long(count, words, "h", known, &place)) != -1;) {
        const char *const name = known[place].name;
        switch (letter) {
        /* clang-format off */
        case 'm': parse_url(&options, optarg); break;
        case 's': options.site = id(name); break;
        case 'd': options.device = id(name); break;
        case 'i': options.from_stdin = true; break;
        case 'c': options.content = content(); break;
        case 'w': options.windows = number(name, 1, 1e12); break;
        case 'x': options.speed = number(name, 0, 1e6); break;
        case 'r': options.rate = number(name, 0.01, 1e9); break;
        case 't': options.temperature = number(name, -272, 9999); break;
        case 'f': options.max_frame = number(name, GS_HEADER_BYTES + 4, 1047552); break;
        case 'b': options.backlog = number(name, 1, 1e6); break;
        case 'p': options.patience = number(name, 0.1, 1e9); break;
        /* clang-format on */
        default:
            fputs(usage, letter == 'h' ? stdout : stderr);
            exit(letter == 'h' ? 0 : 2);
        }
    }
    if (optind < count)
        fail("\"%s\" is not an option; see --help", words[optind]);
    if (isnan(options.speed))
        options.speed = options.from_stdin ? 2 : 1;
    return options;
}
