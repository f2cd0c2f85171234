/* Codes from a simulated ADC, or from standard input. */
#include "program.h"

#include <ctype.h>
#include <errno.h>
#include <math.h>
#include <poll.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static double normal(void) {
    return sqrt(-2 * log(1 - drand48())) * cos(2 * M_PI * drand48());
}

/* The chain's nominal signal, with white noise of its declared size. */
size_t simulate_codes(gs_code *codes, size_t count, uint64_t index, double rate) {
    static const double tones[][3] = GS_SIMULATED_TONES;
    for (size_t i = 0; i < count; i++) {
        const double seconds = (double)(index + i) / rate;
        double code = GS_SIMULATED_LEVEL + GS_SIMULATED_NOISE * normal();
        for (size_t k = 0; k < sizeof tones / sizeof *tones; k++)
            code += tones[k][1] * cos(2 * M_PI * fmod(tones[k][0] * seconds, 1) + tones[k][2]);
        code = fmin(fmax(code, GS_SIMULATED_LOWEST), GS_SIMULATED_HIGHEST);
        codes[i] = (gs_code)(gs_the_chain.sample_type == GS_F32 ? code : round(code));
    }
    return count;
}

/* False for a blank line. */
static bool parse(char *line, gs_code *code) {
    static unsigned long number;
    if (!number++ && !strncmp(line, "\xef\xbb\xbf", 3))
        line += 3;
    for (size_t length = strlen(line); length && isspace((unsigned char)line[length - 1]);)
        line[--length] = '\0';
    if (!*line)
        return false;
    char *end;
    const double value = strtod(line, &end);
    const bool whole = gs_the_chain.sample_type == GS_F32 || value == floor(value);
    if (*end || !whole || !(value >= GS_CODE_LOWEST && value <= GS_CODE_HIGHEST))
        fail("standard input, line %lu: \"%.40s\" is not a code; give one %s a line", number, line,
             GS_CODE_NAME);
    *code = (gs_code)value;
    return true;
}

size_t read_codes(gs_code *codes, size_t count, bool *ended) {
    static char text[1 << 16];
    static size_t start, end;
    static bool closed;
    size_t found = 0;
    while (found < count) {
        char *const newline = memchr(text + start, '\n', end - start);
        if (newline) {
            *newline = '\0';
            if (text + start + strlen(text + start) != newline)
                fail("standard input holds zero bytes; give plain text, one code a line");
            found += parse(text + start, codes + found);
            start = (size_t)(newline + 1 - text);
            continue;
        }
        struct pollfd input = {.fd = STDIN_FILENO, .events = POLLIN};
        if ((*ended = closed) || poll(&input, 1, 0) < 1)
            break;
        memmove(text, text + start, end -= start);
        start = 0;
        if (end == sizeof text)
            fail("standard input has a line of over %zu bytes; give one code a line", end);
        const ssize_t length = read(STDIN_FILENO, text + end, sizeof text - end);
        if (length < 0)
            fail("standard input: %s", strerror(errno));
        end += (size_t)length;
        if ((closed = !length))
            text[end++] = '\n';
    }
    return found;
}
