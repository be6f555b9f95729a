/* The language of `hlock shell`. The parser is a pure function. */
#ifndef TOOLS_SHELL_LINE_H
#define TOOLS_SHELL_LINE_H

#include "hlock.h"

/* In bytes, without the line ending. The longest path fits even with every byte written as \xHH. */
#define SHELL_LINE_MAX 32768

enum shell_verb {
    SHELL_NOTHING, /* a blank line or a comment */
    SHELL_LOCK,
    SHELL_TRYLOCK,
    SHELL_CONVERT,
    SHELL_UNLOCK,
    SHELL_UNLOCK_ALL,
    SHELL_REPAIRED,
    SHELL_QUIT
};

struct shell_line {
    enum shell_verb verb;
    hlock_mode mode;
    const char *path; /* points into `words`; the library has yet to judge it */
    int64_t timeout_ns;
    char error[320]; /* not escaped */
    char words[SHELL_LINE_MAX + 1];
};

/* `text` is any `size` bytes, without the '\n'. On failure, only line->error has meaning. */
bool shell_line_parse(const char *text, size_t size, struct shell_line *line);

#endif
