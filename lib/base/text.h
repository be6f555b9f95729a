/*
 * Short runs of bytes, a word at a time. For a path of a dozen bytes, calling the C library costs more than the
 * work. None of these reads or writes outside the run: the last word overlaps the one before it.
 */
#ifndef HLOCK_TEXT_H
#define HLOCK_TEXT_H

#include <stdbool.h>
#include <stdint.h>
#include <string.h>

#define WORD_SIZE sizeof(uint64_t)

static inline uint64_t text_word(const char *text)
{
    uint64_t word;
    memcpy(&word, text, sizeof word);
    return word;
}

static inline bool text_equals(const char *a, const char *b, size_t length)
{
    if (length < WORD_SIZE)
        return memcmp(a, b, length) == 0;
    for (size_t done = 0; done + WORD_SIZE < length; done += WORD_SIZE) {
        if (text_word(a + done) != text_word(b + done))
            return false;
    }
    return text_word(a + length - WORD_SIZE) == text_word(b + length - WORD_SIZE);
}

static inline void text_copy(char *to, const char *from, size_t length)
{
    if (length < WORD_SIZE || length > 3 * WORD_SIZE) {
        memcpy(to, from, length);
        return;
    }
    memcpy(to, from, WORD_SIZE);
    memcpy(to + (length - WORD_SIZE) / 2, from + (length - WORD_SIZE) / 2, WORD_SIZE);
    memcpy(to + length - WORD_SIZE, from + length - WORD_SIZE, WORD_SIZE);
}

/* Whether any of the last `count` bytes is a slash. `count` is at least 1. */
static inline bool text_has_slash_in_last(const char *text, size_t length, size_t count)
{
    if (length < WORD_SIZE || count > WORD_SIZE || __BYTE_ORDER__ != __ORDER_LITTLE_ENDIAN__)
        return memchr(text + length - count, '/', count) != NULL;
    const uint64_t ones = UINT64_C(0x0101010101010101);
    uint64_t slashes_are_zero = (text_word(text + length - WORD_SIZE) >> 8 * (WORD_SIZE - count)) ^ '/' * ones;
    return ((slashes_are_zero - ones) & ~slashes_are_zero & 0x80 * ones) != 0;
}

#endif
