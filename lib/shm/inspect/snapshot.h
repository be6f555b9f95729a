/* Taking a snapshot, and its totals. */
#ifndef HLOCK_SNAPSHOT_H
#define HLOCK_SNAPSHOT_H

#include "lib/shm/segment/segment.h"

int snapshot_take(struct segment *segment, uint32_t flags, hlock_snapshot **snapshot);

#endif
