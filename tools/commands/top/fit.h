/* Users' bytes as characters that fill a known number of the terminal's columns. */
#ifndef TOOLS_TOP_FIT_H
#define TOOLS_TOP_FIT_H

#include <wchar.h>

#include "hlock.h"

/* An escape takes at most five characters for each byte. */
struct fitted {
    int columns;
    size_t length;
    wchar_t characters[5 * HLOCK_PATH_MAX + 1];
};

enum keep { KEEP_START, KEEP_END };

/* Escapes control characters, and those that the locale lacks. What is too wide is cut, and shows "..". */
void fit_text(struct fitted *fitted, const char *text, int columns, enum keep keep);

#endif
