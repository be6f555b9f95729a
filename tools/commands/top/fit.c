#include "tools/commands/top/fit.h"

#include <inttypes.h>
#include <string.h>

#include "tools/cli/cli.h"
#include "tools/text/text.h"

enum { ELLIPSIS_WIDTH = 2 };

static void append(struct fitted *fitted, wchar_t character)
{
    if (fitted->length + 1 == COUNT_OF(fitted->characters))
        return;
    fitted->characters[fitted->length++] = character;
    fitted->columns += wcwidth(character);
}

static void append_code_point(struct fitted *fitted, uint32_t code_point)
{
    if (wcwidth((wchar_t)code_point) >= 0) {
        append(fitted, (wchar_t)code_point);
        return;
    }
    char escape[16];
    snprintf(escape, sizeof escape, "\\u{%" PRIx32 "}", code_point);
    for (const char *c = escape; *c; c++)
        append(fitted, (wchar_t)*c);
}

static void widen(struct fitted *fitted, const char *text)
{
    char escaped[TEXT_ESCAPED_SIZE(HLOCK_PATH_MAX)];
    const size_t size = strlen(text_escape(escaped, sizeof escaped, text));
    fitted->length = 0;
    fitted->columns = 0;
    uint32_t code_point;
    for (size_t at = 0, length; at < size && (length = text_decode(escaped + at, size - at, &code_point));
         at += length)
        append_code_point(fitted, code_point);
}

static void cut_end(struct fitted *fitted, int columns)
{
    while (fitted->length && fitted->columns > columns)
        fitted->columns -= wcwidth(fitted->characters[--fitted->length]);
}

/* The ellipsis overwrites the last of the characters that go, which are at least as many as it needs. */
static void replace_start_with_ellipsis(struct fitted *fitted, int columns)
{
    size_t first = 0;
    while (first < fitted->length && (fitted->columns + ELLIPSIS_WIDTH > columns || first < ELLIPSIS_WIDTH))
        fitted->columns -= wcwidth(fitted->characters[first++]);
    wmemmove(fitted->characters + ELLIPSIS_WIDTH, fitted->characters + first, fitted->length - first);
    wmemset(fitted->characters, L'.', ELLIPSIS_WIDTH);
    fitted->length = fitted->length - first + ELLIPSIS_WIDTH;
    fitted->columns += ELLIPSIS_WIDTH;
}

static void replace_end_with_ellipsis(struct fitted *fitted, int columns)
{
    cut_end(fitted, columns - ELLIPSIS_WIDTH);
    for (int i = 0; i < ELLIPSIS_WIDTH; i++)
        append(fitted, L'.');
}

void fit_text(struct fitted *fitted, const char *text, int columns, enum keep keep)
{
    widen(fitted, text);
    if (columns <= ELLIPSIS_WIDTH)
        cut_end(fitted, columns);
    else if (fitted->columns > columns && keep == KEEP_END)
        replace_start_with_ellipsis(fitted, columns);
    else if (fitted->columns > columns)
        replace_end_with_ellipsis(fitted, columns);
    fitted->characters[fitted->length] = L'\0';
}
