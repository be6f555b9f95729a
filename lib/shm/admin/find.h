/* Opening a segment that exists, whatever its format. */
#ifndef HLOCK_FIND_H
#define HLOCK_FIND_H

#include "lib/shm/segment/segment.h"

/* One of an older format is migrated, or with `to_inspect` copied. */
int segment_find(const char *folder_path, const char *name, bool to_inspect, struct segment **segment);

#endif
