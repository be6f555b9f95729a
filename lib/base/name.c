#include "lib/base/name.h"

#include "lib/base/error.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define NAME_CHARACTERS "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789._-"

int name_parse(const char *noun, const char *text, struct name *name)
{
    if (!text)
        return fail_null("the name");
    size_t length = strnlen(text, HLOCK_NAME_MAX + 1);
    if (!length)
        return fail(-EINVAL, "the %s's name is empty; use 1 to %d bytes", noun, HLOCK_NAME_MAX);
    if (length > HLOCK_NAME_MAX)
        return fail(-ENAMETOOLONG, "%s name '%.40s...' is too long; the limit is %d bytes", noun, text,
                    HLOCK_NAME_MAX);
    name_set(name, text, length);
    return 0;
}

bool segment_name_is_valid(const char *name)
{
    size_t length = strspn(name, NAME_CHARACTERS);
    return length > 0 && length <= HLOCK_SEGMENT_NAME_MAX && !name[length];
}

const char *segment_name_chosen(const char *given)
{
    const char *name = given ? given : secure_getenv("HLOCK_SEGMENT");
    return given || (name && *name) ? name : NULL;
}

void segment_name_personal(char name[SEGMENT_NAME_ROOM])
{
    snprintf(name, SEGMENT_NAME_ROOM, "user-%u", (unsigned)geteuid());
}

bool segment_name_is_personal(const char *name)
{
    char personal[SEGMENT_NAME_ROOM];
    segment_name_personal(personal);
    return strcmp(name, personal) == 0;
}

/* snprintf() would be a third of the cost of opening an owner. */
static char *write_number(char *text, uint64_t number, char terminator)
{
    for (int shift = (63 - __builtin_clzll(number | 1)) / 4 * 4; shift >= 0; shift -= 4)
        *text++ = "0123456789abcdef"[number >> shift & 0xf];
    *text++ = terminator;
    return text;
}

void token_write(char token[HLOCK_TOKEN_MAX + 1], uint64_t instance, uint64_t owner)
{
    write_number(write_number(token, instance, '-'), owner, '\0');
}

static bool parse_number(const char **text, char terminator, uint64_t *number)
{
    size_t digits = strspn(*text, "0123456789abcdef");
    if (digits == 0 || digits > 16 || (*text)[digits] != terminator)
        return false;
    *number = strtoull(*text, NULL, 16);
    *text += digits + 1;
    return true;
}

bool token_parse(const char *token, uint64_t *instance, uint64_t *owner)
{
    return parse_number(&token, '-', instance) && parse_number(&token, '\0', owner);
}
