/* The tree of nodes: finding one by its parent and name, and giving a name to a free one. */
#ifndef HLOCK_NODE_H
#define HLOCK_NODE_H

#include "lib/base/name.h"
#include "lib/base/path.h"
#include "lib/shm/segment/latch.h"
#include "lib/shm/table/index.h"

/* A node, for as long as its word has this stamp. */
struct node_ref {
    struct shm_node *node;
    uint64_t stamp;
};

static inline struct index node_hash_index(const struct segment *segment)
{
    return (struct index){segment->node_buckets, segment->node_chains, sizeof *segment->node_chains,
                          nodes_end(segment) - 1};
}

static inline uint32_t node_key(uint32_t parent, const struct name *name)
{
    return name->hash + parent * UINT32_C(0x9e3779b1);
}

static inline _Atomic uint64_t *node_name_word(const struct segment *segment, struct shm_node *node, size_t i)
{
    return likely(i < NAME_HEAD_WORDS) ? &node->name[i]
                                       : &segment->name_tails[node_index(segment, node)].words[i - NAME_HEAD_WORDS];
}

static ALWAYS_INLINE bool node_is_named(const struct segment *segment, struct shm_node *node, uint32_t parent,
                                        const struct name *name, struct node_ref *found)
{
    prefetch_for_writing(node); /* or it would cross from another core twice: to be read, and to be locked */
    uint64_t stamp = atomic_load(&node->word) & WORD_STAMP;
    bool matches = stamp & WORD_IN_USE && peek(&node->parent) == parent && peek(&node->name_length) == name->length;
    for (size_t i = 0; matches && i < words_for(name->length); i++)
        matches = peek(node_name_word(segment, node, i)) == name->words[i];
    /* Pairs with the fence in node_give_name(): if we read any of a newer name, we see its stamp here. */
    atomic_thread_fence(memory_order_acquire);
    if (!matches || (peek(&node->word) & WORD_STAMP) != stamp)
        return false;
    *found = (struct node_ref){node, stamp};
    return true;
}

/* The parent, 0 at the top, must stay put meanwhile. With no latch, this may miss a node that is there. */
static ALWAYS_INLINE bool node_find(const struct segment *segment, uint32_t parent, const struct name *name,
                                    struct node_ref *found)
{
    const struct index index = node_hash_index(segment);
    uint32_t key = node_key(parent, name);
    FOR_EACH_WITH_KEY(entry, &index, key) {
        if (node_is_named(segment, &segment->nodes[entry], parent, name, found))
            return true;
    }
    return false;
}

/* The node that node_find() would look at first, or node 0. It is being fetched by the time that this returns. */
static ALWAYS_INLINE struct shm_node *node_guess(const struct segment *segment, uint32_t parent,
                                                 const struct name *name)
{
    const struct index index = node_hash_index(segment);
    uint32_t key = node_key(parent, name);
    FOR_EACH_WITH_KEY(entry, &index, key) {
        prefetch_for_writing(&segment->nodes[entry]);
        return &segment->nodes[entry];
    }
    return segment->nodes;
}

/* A node that has never been used. The table must not be at its limit. -ENOSPC. */
int node_add(struct latch *latch, struct shm_node **node);

/* Puts a free node into the tree. -ENOSPC. */
int node_give_name(struct latch *latch, struct shm_node *node, uint32_t parent, const struct name *name,
                   struct node_ref *named);

/* Takes a node that has nothing on it out of the tree, unless a resident has just come. */
bool node_remove(struct latch *latch, struct shm_node *node);

/* False if what is there is no name. */
bool node_load_name(const struct segment *segment, const struct shm_node *node, struct name *name);

/* The path ends at the end of `room`. NULL if the tree is damaged, or is changing under a caller with no latch. */
const char *node_path(const struct segment *segment, const struct shm_node *node, char room[PATH_ROOM]);

/* Rebuilds the hash chains and the counts of children, and empties what holds_rebuild() fills. */
void nodes_rebuild(struct latch *latch);

#endif
