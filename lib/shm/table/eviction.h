/*
 * Finding room for a node.
 *
 * An idle node stays in the table, since its path may well be locked again. Once the table has as many nodes as its
 * goal, a new one takes the place of an idle one, which a clock hand finds. The goal is raised only when a lap of
 * the hand finds most nodes in use, so the table's size follows the paths that are held at once, not those ever
 * seen.
 */
#ifndef HLOCK_EVICTION_H
#define HLOCK_EVICTION_H

#include "lib/shm/table/node.h"

/* What one owner remembers of the nodes that it has made. */
struct node_maker {
    struct node_ref last;
    uint32_t made;
};

/* Finds the node or makes it. -ENOSPC; or -EAGAIN, to let others have the latch before the search goes on. */
int node_obtain(struct latch *latch, struct node_maker *maker, uint32_t parent, const struct name *name,
                struct node_ref *obtained);

#endif
