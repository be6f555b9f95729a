/* A snapshot while it is being put together. */
#ifndef HLOCK_SNAPSHOT_H
#define HLOCK_SNAPSHOT_H

#include "lib/base/arena.h"
#include "lib/inspect/census.h"

/* Each public struct comes first in a private one, so that a pointer to either is a pointer to both. */
struct snapshot_owner {
    hlock_owner_info info;
    owner_ref ref;
    owner_ref *ancestors;
    uint32_t ancestor_count;
};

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

struct builder {
    hlock_segment *segment;
    uint32_t flags;
    bool latched;
    int64_t now;
    struct snapshot *snapshot;
    struct census census;
    struct snapshot_owner **by_slot; /* NULL where no owner is alive */
};

/* Zeroed memory that lasts as long as the snapshot, or NULL. */
#define builder_array(builder, count, type) ((type *)arena_array(&(builder)->snapshot->arena, count, sizeof(type)))

int builder_fail_damaged(const struct builder *builder, const char *table);

/* Each of these needs those before it. */
int snapshot_owners(struct builder *builder);
int snapshot_nodes(struct builder *builder);
int snapshot_named(struct builder *builder);

/* NULL if the owner is dead or gone. */
const struct snapshot_owner *builder_owner(const struct builder *builder, owner_ref owner);

int snapshot_parties(struct builder *builder, const struct census_row *rows, size_t count, hlock_parties *holders,
                     hlock_parties *waiters);

int snapshot_take(hlock_segment *segment, uint32_t flags, hlock_snapshot **snapshot);
void snapshot_free(hlock_snapshot *snapshot);
size_t snapshot_blockers(const hlock_snapshot *snapshot, const hlock_node_info *node, size_t waiter,
                         const hlock_party **blockers, size_t room);

#endif
