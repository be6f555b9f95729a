/* The marks that are in force for a path, in words that name them and say what to type. */
#ifndef TOOLS_MARKS_H
#define TOOLS_MARKS_H

#include "hlock.h"

/*
 * A sentence on the marks on, above and below `path`, for free(); NULL if there are none. It is not escaped.
 * Each call takes a snapshot, so do not ask if the library has said HLOCK_OK.
 */
char *marks_describe(hlock_segment *segment, const char *path);

/* Prints that sentence as a warning, if there is one. */
void marks_warn(hlock_segment *segment, const char *path);

/* For `path` just repaired, or about to be: warns if a mark above it stays in force. */
void marks_warn_above(hlock_segment *segment, const char *path);

#endif
