/* Opening a segment by name, and making it if need be. It gets its name only when it is whole. */
#ifndef HLOCK_OPEN_H
#define HLOCK_OPEN_H

#include "hlock.h"

int segment_open(const char *name, const hlock_options *options, hlock_segment **segment);

#endif
