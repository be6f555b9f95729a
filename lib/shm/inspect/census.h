/* A flat, private copy of the truth: who has and wants what. Snapshots and the check are made from one. */
#ifndef HLOCK_CENSUS_H
#define HLOCK_CENSUS_H

#include "lib/shm/segment/slot.h"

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
    bool short_of_memory;
};

/* These are best called under the latch, though running owners go on changing their own rows even then. */

/* All rows, from the truth alone. Their targets are the segment's indices. */
void census_take(const struct segment *segment, struct census *census);

/* The rows of one node or queue, found through its lists, under a target of the caller's choosing. */
void census_add_node(const struct segment *segment, struct census *census, const struct shm_node *node,
                     uint32_t target);
void census_add_queue(const struct segment *segment, struct census *census, const struct shm_queue *queue,
                      uint32_t target);

/* Semaphores, then nodes, by index; for each, holders by owner with one row apiece, then waiters in order. */
void census_sort(struct census *census);

/* The rows of one target, in a sorted census. */
struct census_row *census_find(const struct census *census, bool on_node, uint32_t target, size_t *count);

/* What an owner holds on a node, in a sorted census. */
uint32_t census_rights(const struct census *census, uint32_t node, owner_ref owner);

void census_free(struct census *census);

#endif
