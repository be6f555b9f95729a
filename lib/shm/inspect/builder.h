/*
 * A snapshot while it is being put together.
 *
 * Records are first copied under the latch, a few thousand at a time, with no thought for their order. Sorting them
 * and working out who is who come afterwards, when nobody is waiting for us.
 */
#ifndef HLOCK_BUILDER_H
#define HLOCK_BUILDER_H

#include "lib/base/error.h"
#include "lib/base/snapshot.h"
#include "lib/shm/inspect/census.h"
#include "lib/shm/inspect/inspection.h"

/* The public struct comes first, as in lib/base/snapshot.h. */
struct snapshot_owner {
    hlock_owner_info info;
    hlock_job job;
    owner_ref ref;
    owner_ref *ancestors;
    uint32_t ancestor_count;
};

/* A node, a semaphore or a cell, as it was copied. */
struct record {
    struct record *next;
    const char *name;
    uint32_t target; /* of its rows in the census */
    bool marked;
    uint64_t waits, wait_ns;
    int64_t permits;
    uint32_t size;
    const hlock_value *value;
};

struct records {
    struct record *first;
    size_t count;
};

struct builder {
    struct segment *segment;
    uint32_t flags;
    struct inspection inspection;
    int64_t now;
    struct snapshot *snapshot;
    struct arena scratch;
    struct census census;
    uint32_t targets;
    struct records nodes, semaphores, cells;
    uint32_t slots;
    struct snapshot_owner **by_slot; /* NULL where no owner is alive */
};

/* Zeroed memory that lasts as long as the snapshot, or NULL. */
#define builder_array(builder, count, type) ((type *)arena_array(&(builder)->snapshot->arena, count, sizeof(type)))

/* NULL if the owner is dead or gone. */
static inline const struct snapshot_owner *builder_owner(const struct builder *builder, owner_ref owner)
{
    const struct snapshot_owner *found = builder->by_slot[within(ref_slot(owner), builder->slots)];
    return found && found->ref == owner ? found : NULL;
}

#endif
