/* JSON strings, quotes included. They are always valid UTF-8: a byte that is not becomes U+FFFD. */
#ifndef TOOLS_JSON_H
#define TOOLS_JSON_H

#include <stdio.h>

void json_string(FILE *stream, const char *text);
void json_bytes(FILE *stream, const char *bytes, size_t size);

#endif
