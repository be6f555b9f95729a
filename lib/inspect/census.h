/* A flat, private copy of the truth: who has and wants what. Snapshots and the check both start from one. */
#ifndef HLOCK_CENSUS_H
#define HLOCK_CENSUS_H

#include "lib/segment/slot.h"

struct census_row {
    owner_ref owner;
    uint32_t target; /* a node or a semaphore */
    bool on_node, waiting, let_past;
    bool has_written; /* it has taken up W, so its death leaves a mark */
    uint8_t rank;
    uint32_t amount;
    uint64_t ticket;
    int64_t since;
};

struct census {
    struct census_row *rows;
    size_t count, room;
    uint32_t pooled_holds; /* in use */
};

/* Best taken under the latch, though running owners go on changing their own rows even then. -ENOMEM. */
int census_take(const hlock_segment *segment, struct census *census);

/* Semaphores, then nodes, by index; for each, holders by owner with one row apiece, then waiters in order. */
void census_sort(struct census *census);

/* The rows of one target, in a sorted census. */
struct census_row *census_find(const struct census *census, bool on_node, uint32_t target, size_t *count);

/* What an owner holds on a node, in a sorted census. */
uint32_t census_rights(const struct census *census, uint32_t node, owner_ref owner);

/*
 * Nodes are read one after another, so a lock taken meanwhile can show without its intents, and seem to conflict
 * with an older one above it. This cuts each hold down to what its intents allow, which may be nothing.
 */
void census_reconcile(const hlock_segment *segment, struct census *census);

void census_free(struct census *census);

#endif
