/* The owners in a snapshot, and what they are to each other. */
#ifndef HLOCK_SNAPSHOT_OWNERS_H
#define HLOCK_SNAPSHOT_OWNERS_H

#include "lib/shm/inspect/builder.h"

int snapshot_owners(struct builder *builder);

/* After snapshot_owners(). */
int snapshot_parties(struct builder *builder, const struct census_row *rows, size_t count, hlock_parties *holders,
                     hlock_parties *waiters);

size_t snapshot_blockers(const hlock_snapshot *snapshot, const hlock_node_info *node, size_t waiter,
                         const hlock_party **blockers, size_t room);

#endif
