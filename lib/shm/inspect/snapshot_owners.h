/* The owners in a snapshot, and what they are to each other. */
#ifndef HLOCK_SNAPSHOT_OWNERS_H
#define HLOCK_SNAPSHOT_OWNERS_H

#include "lib/shm/inspect/builder.h"

int snapshot_owners(struct builder *builder);

/* After snapshot_owners(). */
int snapshot_parties(struct builder *builder, const struct census_row *rows, size_t count, hlock_parties *holders,
                     hlock_parties *waiters);

#endif
