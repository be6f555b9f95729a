#include "tools/target/names/literal.h"

#include <stdio.h>
#include <string.h>

#include "tools/target/names/sha256.h"
#include "tools/text/text.h"

#define PREFIX "literal:"
#define PERCENT "%25"
#define SLASH "%2F"
#define HASH "%~"

enum { HASH_DIGITS_SHOWN = 8 };

/* Writes as many whole characters as fit in `room` bytes. Returns whether that was all of them. */
static bool escape(const char *text, char *path, size_t room)
{
    char *end = stpcpy(path, PREFIX);
    for (size_t left = strlen(text); left;) {
        uint32_t code_point;
        size_t consumed = text_decode(text, left, &code_point);
        consumed += !consumed;
        const char *piece = *text == '%' ? PERCENT : *text == '/' ? SLASH : text;
        size_t length = piece == text ? consumed : strlen(piece);
        if ((size_t)(end - path) + length > room)
            return false;
        end = mempcpy(end, piece, length);
        *end = '\0';
        text += consumed;
        left -= consumed;
    }
    return true;
}

void literal_encode(const char *text, char path[HLOCK_COMPONENT_MAX + 1])
{
    if (escape(text, path, HLOCK_COMPONENT_MAX))
        return;
    escape(text, path, HLOCK_COMPONENT_MAX - strlen(HASH) - SHA256_HEX_LENGTH);
    sha256_hex(text, strlen(text), stpcpy(path + strlen(path), HASH));
}

static bool skip(const char **text, const char *start)
{
    if (strncmp(*text, start, strlen(start)) != 0)
        return false;
    *text += strlen(start);
    return true;
}

bool literal_decode(const char *path, char text[HLOCK_COMPONENT_MAX + 1])
{
    if (strchr(path, '/') || strlen(path) > HLOCK_COMPONENT_MAX || !skip(&path, PREFIX))
        return false;
    while (*path && !skip(&path, HASH)) {
        if (skip(&path, PERCENT))
            *text++ = '%';
        else if (skip(&path, SLASH))
            *text++ = '/';
        else
            *text++ = *path++;
    }
    *text = '\0';
    if (*path)
        snprintf(text, sizeof "..." + HASH_DIGITS_SHOWN, "...%.*s", HASH_DIGITS_SHOWN, path);
    return true;
}
