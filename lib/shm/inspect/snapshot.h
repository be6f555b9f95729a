/* Taking a snapshot, and its totals. */
#ifndef HLOCK_SNAPSHOT_H
#define HLOCK_SNAPSHOT_H

#include "hlock.h"

int snapshot_take(hlock_segment *segment, uint32_t flags, hlock_snapshot **snapshot);
void snapshot_free(hlock_snapshot *snapshot);

#endif
