/* The search for a cycle of waits through one owner. */
#ifndef HLOCK_CYCLE_H
#define HLOCK_CYCLE_H

#include "lib/shm/table/hold.h"

/* Why one owner waits for another. */
enum edge {
    EDGE_HOLD = 0x1,  /* the other holds something in its way */
    EDGE_ORDER = 0x2, /* the other stands ahead of it in a queue */
    EDGE_CHILD = 0x4  /* the other is its descendant */
};

#define HARD_EDGES (EDGE_HOLD | EDGE_CHILD)
#define ALL_EDGES (HARD_EDGES | EDGE_ORDER)

/* A cycle lives in the slots' scratch fields, until the next search. */
struct cycle {
    const struct latch *latch;
    uint32_t start;
    struct shm_hold *start_waiter; /* may be NULL; need not be waiting any longer */
};

/* One owner of a cycle, and its wait for the next. */
struct link {
    uint32_t slot, next;
    enum edge edge;
    struct shm_hold *waiter; /* NULL for EDGE_CHILD */
};

/* The hold by which the owner waits at a node now, or NULL. */
struct shm_hold *cycle_waiter_of(const struct segment *segment, uint32_t slot);

/* Looks for a shortest cycle that leaves its start by one of `first_edges`, and goes on by `edges`. */
bool cycle_find(const struct cycle *cycle, unsigned first_edges, unsigned edges);

/* Go round with: struct link link = {0}; while (cycle_advance(cycle, &link)) ... */
bool cycle_advance(const struct cycle *cycle, struct link *link);

/* Probes every owner on it. */
bool cycle_is_alive(const struct cycle *cycle);

/* Whether the waiter is on a cycle because of those ahead of it in its queue. */
bool cycle_by_order(const struct latch *latch, struct shm_hold *waiter);
bool cycle_by_order_among_the_living(const struct latch *latch, struct shm_hold *waiter);

#endif
