/* From an entry to its node in the segment. */
#ifndef HLOCK_RESOLVE_H
#define HLOCK_RESOLVE_H

#include "lib/shm/owner/owner.h"

static inline bool entry_is_resolved(const struct entry *entry)
{
    return (peek(&entry->node->word) & WORD_STAMP) == entry->stamp;
}

/* Gives the name of its node, apart from the hash, and returns the index of that node's parent. */
static ALWAYS_INLINE uint32_t entry_describe_node(const struct owner *owner, const struct entry *entry,
                                                  struct name *name)
{
    size_t start = entry->parent ? entry->parent->length + 1 : 0;
    name->length = entry->length - (uint32_t)start;
    for (size_t i = 0; i < words_for(name->length); i++)
        memcpy(&name->words[i], entry->path + start + i * sizeof(uint64_t), sizeof(uint64_t));
    return entry->parent ? node_index(owner->segment, entry->parent->node) : 0;
}

/* Also writes the node on the owner's trail. */
void entry_adopt_node(const struct owner *owner, struct entry *entry, struct node_ref found);

/* Looks its node up with no latch. The owner must hold an intent on the parent, which keeps that in place. */
bool entry_find_node(const struct owner *owner, struct entry *entry);

/* The same, and if it has none yet, makes one. False if that cannot be done at once. */
bool entry_reach_node(struct owner *owner, struct entry *entry);

/* The same, under the latch. The errors are node_obtain()'s. */
int entry_obtain_node(struct latch *latch, struct owner *owner, struct entry *entry);

#endif
