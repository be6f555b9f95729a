/* What lies behind a snapshot's public structs. Each of those comes first, so that a pointer to either is one to
 * both. */
#ifndef HLOCK_BASE_SNAPSHOT_H
#define HLOCK_BASE_SNAPSHOT_H

#include "hlock.h"
#include "lib/base/arena.h"

struct snapshot_party {
    hlock_party info;
    uint32_t rights;
    uint8_t rank;
    bool let_past;
};

struct snapshot {
    hlock_snapshot info;
    struct arena arena;
};

void snapshot_free(hlock_snapshot *snapshot);
size_t snapshot_blockers(const hlock_snapshot *snapshot, const hlock_node_info *node, size_t waiter,
                         const hlock_party **blockers, size_t room);

#endif
