/* Opening a segment by name, whatever has to be done first: making it, replacing it or migrating it. */
#ifndef HLOCK_OPEN_H
#define HLOCK_OPEN_H

#include "hlock.h"

/* The name and the options have been checked. */
int segment_open(const char *name, const hlock_options *options, hlock_segment **segment);

#endif
