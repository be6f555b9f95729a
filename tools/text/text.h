/* Users' bytes as text that is safe to show, and colour for terminals. */
#ifndef TOOLS_TEXT_H
#define TOOLS_TEXT_H

#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>

/* The length of the UTF-8 character at `bytes`, or 0 if it is not a valid one. `size` is at least 1. */
size_t text_decode(const char *bytes, size_t size, uint32_t *code_point);
bool text_is_utf8(const char *bytes, size_t size);

/* C0, DEL, C1, and the characters that break a line or reorder it. */
bool text_is_control(uint32_t code_point);

/*
 * Control characters and bytes that are not UTF-8 are shown as \n, \r, \t or \xHH. All else stays as it is,
 * so escaping twice does no harm.
 */
void text_print(FILE *stream, const char *text);
void text_print_bytes(FILE *stream, const char *bytes, size_t size);

/* The same into a buffer, which it returns. What does not fit is left off, at a whole character. */
#define TEXT_ESCAPED_SIZE(length) (4 * (length) + 1)
const char *text_escape(char *buffer, size_t room, const char *text);

enum style { STYLE_PLAIN, STYLE_BOLD, STYLE_DIM, STYLE_RED, STYLE_GREEN, STYLE_YELLOW, STYLE_CYAN };

/* Whether `stream` is a terminal that understands escape sequences. */
bool text_is_terminal(FILE *stream);

/* The sequence that switches stdout to a style; "" unless it is a terminal and NO_COLOR is unset or empty. */
const char *text_style(enum style style);

#endif
