/* Opening a segment by name, whatever has to be done first: making it, replacing it or migrating it. */
#ifndef HLOCK_OPEN_H
#define HLOCK_OPEN_H

#include "lib/shm/segment/segment.h"

/* The name and the options have been checked. */
int segment_open(const char *name, const hlock_options *options, struct segment **segment);

#endif
