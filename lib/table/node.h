/* The node table: finding a node by its parent and name, and making room for a new one. */
#ifndef HLOCK_NODE_H
#define HLOCK_NODE_H

#include "lib/base/name.h"
#include "lib/base/path.h"
#include "lib/segment/latch.h"

/* A node, for as long as its word has this stamp. */
struct node_ref {
    struct shm_node *node;
    uint64_t stamp;
};

/* The parent, 0 at the top, must stay put meanwhile. With no latch, this may miss a node that is there. */
bool node_find(const hlock_segment *segment, uint32_t parent, const struct name *name, struct node_ref *found);

/* What one owner remembers of the nodes that it has made. */
struct node_maker {
    struct node_ref last;
    uint32_t made;
};

/* Finds it or makes it. -ENOSPC. */
int node_obtain(struct latch *latch, struct node_maker *maker, uint32_t parent, const struct name *name,
                struct node_ref *obtained);

/* The path ends at the end of `room`. NULL if the tree is damaged, or is changing under a caller with no latch. */
const char *node_path(const hlock_segment *segment, const struct shm_node *node, char room[PATH_ROOM]);

/* Rebuilds the hash chains and the counts of children, and empties what holds_rebuild() fills. */
void nodes_rebuild(struct latch *latch);

#endif
