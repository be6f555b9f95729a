#include "lib/base/error.h"

#include <stdarg.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <string.h>

static _Thread_local struct sentence last_error;

/* The length of the printable UTF-8 character at `text`, or 0 if there is none. */
static size_t printable_length(const unsigned char *text)
{
    static const uint32_t least[] = {0, 0, 0xa0, 0x800, 0x10000};
    if (text[0] < 0x80)
        return text[0] >= 0x20 && text[0] != 0x7f;
    if (text[0] < 0xc0 || text[0] > 0xf4)
        return 0;
    size_t length = text[0] < 0xe0 ? 2 : 3 + (size_t)(text[0] >= 0xf0);
    uint32_t point = text[0] & (0x7fU >> length);
    for (size_t i = 1; i < length; i++) {
        if ((text[i] & 0xc0) != 0x80)
            return 0;
        point = point << 6 | (text[i] & 0x3fU);
    }
    bool surrogate = point >= 0xd800 && point <= 0xdfff;
    return point >= least[length] && point <= 0x10ffff && !surrogate ? length : 0;
}

static void add_escaped(struct sentence *sentence, const char *raw)
{
    enum { LONGEST_STEP = sizeof "\\xff" };
    while (*raw && sentence->length + LONGEST_STEP <= SENTENCE_ROOM) {
        char *end = sentence->text + sentence->length;
        size_t length = printable_length((const unsigned char *)raw);
        if (length) {
            memcpy(end, raw, length);
            sentence->length += length;
            raw += length;
        } else {
            sentence->length += (size_t)snprintf(end, LONGEST_STEP, "\\x%02x", (unsigned char)*raw++);
        }
    }
    sentence->text[sentence->length] = '\0';
}

__attribute__((format(printf, 2, 0))) static void add_formatted(struct sentence *sentence, const char *format,
                                                                va_list arguments)
{
    char raw[1024] = "";
    vsnprintf(raw, sizeof raw, format, arguments);
    add_escaped(sentence, raw);
}

void sentence_clear(struct sentence *sentence)
{
    sentence->length = 0;
    sentence->text[0] = '\0';
}

void sentence_add(struct sentence *sentence, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    add_formatted(sentence, format, arguments);
    va_end(arguments);
}

struct sentence *error_begin(void)
{
    sentence_clear(&last_error);
    return &last_error;
}

struct sentence *error_continue(void)
{
    return &last_error;
}

void error_set(const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    add_formatted(error_begin(), format, arguments);
    va_end(arguments);
}

void error_set_system(int number, const char *action, const char *name)
{
    char reason[128];
    error_set("cannot %s " QUOTED ": %s", action, name, strerror_r(number, reason, sizeof reason));
}
