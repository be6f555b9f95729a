/* Opening a segment that exists, whatever its format. */
#ifndef HLOCK_FIND_H
#define HLOCK_FIND_H

#include "hlock.h"

/* One of an older format is migrated, or with `to_inspect` copied. */
int segment_find(const char *name, bool to_inspect, hlock_segment **segment);

#endif
