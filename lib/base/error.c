#include "lib/base/error.h"

#include "lib/base/utf8.h"

#include <stdalign.h>
#include <stdarg.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <string.h>

/* While `compose` is set, the room for the sentence holds the facts that it is to be made of. */
static _Thread_local struct {
    error_composer *compose;
    union {
        struct sentence sentence;
        alignas(max_align_t) char facts[DEFERRED_ROOM];
    };
} last_error;

/* The length of the printable UTF-8 character at `text`, or 0 if there is none. */
static size_t printable_length(const char *text)
{
    uint32_t point;
    size_t length = utf8_decode(text, &point);
    return point < 0x20 || (point >= 0x7f && point < 0xa0) ? 0 : length;
}

static void add_escaped(struct sentence *sentence, const char *raw)
{
    enum { LONGEST_STEP = sizeof "\\xff" };
    while (*raw && sentence->length + LONGEST_STEP <= SENTENCE_ROOM) {
        char *end = sentence->text + sentence->length;
        size_t length = printable_length(raw);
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
    char raw[1024];
    raw[0] = '\0';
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
    last_error.compose = NULL;
    sentence_clear(&last_error.sentence);
    return &last_error.sentence;
}

struct sentence *error_continue(void)
{
    error_composer *compose = last_error.compose;
    if (compose) {
        alignas(max_align_t) char facts[DEFERRED_ROOM];
        memcpy(facts, last_error.facts, sizeof facts);
        compose(error_begin(), facts);
    }
    return &last_error.sentence;
}

void error_restore(const char *text)
{
    add_escaped(error_begin(), text);
}

void *error_defer(error_composer *compose)
{
    last_error.compose = compose;
    return last_error.facts;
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
    char room[128] = "";
#ifdef __GLIBC__
    const char *reason = strerror_r(number, room, sizeof room);
#else
    const char *reason = room;
    strerror_r(number, room, sizeof room);
#endif
    error_set("cannot %s " QUOTED ": %s", action, name, reason);
}
