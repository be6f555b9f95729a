/*
 * --literal: any text as a path of one component. Every version of hlock must map a text to the same path.
 *
 * The path is "literal:" and the text, with "%25" for each '%' and "%2F" for each '/'. If that is too long
 * for a component, it is cut, and ends in "%~" and the text's SHA-256. No text is written with "%~".
 */
#ifndef TOOLS_LITERAL_H
#define TOOLS_LITERAL_H

#include "hlock.h"

void literal_encode(const char *text, char path[HLOCK_COMPONENT_MAX + 1]);

/* The text, for showing: a long one ends in "..." and the start of its hash. False if `path` is no literal. */
bool literal_decode(const char *path, char text[HLOCK_COMPONENT_MAX + 1]);

#endif
