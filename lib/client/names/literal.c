/*
 * Any text as a path of one component. Every release must map a text to the same path.
 *
 * The path is "literal:" and the text, with "%25" for each '%' and "%2F" for each '/'. If that is too long for a
 * component, it is cut, and ends in "%~" and the text's SHA-256. No text is written with "%~".
 */
#include "hlock.h"
#include "lib/base/error.h"
#include "lib/base/utf8.h"
#include "lib/client/names/sha256.h"

#include <stdio.h>
#include <string.h>

#define PREFIX "literal:"
#define PERCENT "%25"
#define SLASH "%2F"
#define HASH "%~"

enum { HASH_DIGITS_SHOWN = 8 };

/* Writes as many whole characters as fit in `room` bytes. Returns whether that was all of them. */
static bool escape(const char *text, char *path, size_t room)
{
    char *end = stpcpy(path, PREFIX);
    while (*text) {
        uint32_t code_point;
        size_t consumed = utf8_decode(text, &code_point);
        consumed += !consumed;
        const char *piece = *text == '%' ? PERCENT : *text == '/' ? SLASH : text;
        size_t length = piece == text ? consumed : strlen(piece);
        if ((size_t)(end - path) + length > room)
            return false;
        end = mempcpy(end, piece, length);
        *end = '\0';
        text += consumed;
    }
    return true;
}

int hlock_literal_path(const char *text, char path[HLOCK_COMPONENT_MAX + 1])
{
    if (!text || !path)
        return fail_null(text ? "the place for the path" : "the text");
    if (!*text)
        return fail(-EINVAL, "the name is empty: expected some text");
    if (escape(text, path, HLOCK_COMPONENT_MAX))
        return 0;
    escape(text, path, HLOCK_COMPONENT_MAX - strlen(HASH) - SHA256_HEX_LENGTH);
    sha256_hex(text, strlen(text), stpcpy(path + strlen(path), HASH));
    return 0;
}

static bool skip(const char **text, const char *start)
{
    if (strncmp(*text, start, strlen(start)) != 0)
        return false;
    *text += strlen(start);
    return true;
}

bool hlock_literal_text(const char *path, char text[HLOCK_COMPONENT_MAX + 1])
{
    if (!path || !text || strchr(path, '/') || strlen(path) > HLOCK_COMPONENT_MAX || !skip(&path, PREFIX))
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
