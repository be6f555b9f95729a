/*
 * The hash index of a table that grows. It has two buckets for each entry that was ever used, and gains two with
 * each new one by splitting two old ones (linear hashing), so growing never costs a pass over the whole.
 *
 * It is changed under the latch. A reader with no latch may miss an entry while it is being changed.
 */
#ifndef HLOCK_INDEX_H
#define HLOCK_INDEX_H

#include "lib/base/shared.h"
#include "shm_layout/hold.h"

struct index {
    _Atomic uint32_t *buckets;
    struct shm_chain *chains; /* that of entry 0; the others follow at the stride */
    size_t stride;
    uint32_t used; /* the highest entry */
};

static inline struct shm_chain *index_chain(const struct index *index, uint32_t entry)
{
    return (struct shm_chain *)(void *)((char *)index->chains + (entry <= index->used ? entry : 0) * index->stride);
}

static inline _Atomic uint32_t *index_bucket(const struct index *index, uint32_t key)
{
    uint32_t last = 2 * index->used + 1;
    uint32_t mask = UINT32_MAX >> __builtin_clz(last);
    uint32_t bucket = key & mask;
    return &index->buckets[bucket <= last ? bucket : bucket & mask >> 1];
}

void index_insert(const struct index *index, uint32_t entry, uint32_t key);
void index_remove(const struct index *index, uint32_t entry);

/* For when `used` has just gone up by one. */
void index_extend(const struct index *index);

void index_clear(const struct index *index);

// NOLINTBEGIN(bugprone-macro-parentheses): the first argument is a name to declare
#define FOR_EACH_WITH_KEY(entry, index, wanted)                                             \
    for (uint32_t entry = peek(index_bucket(index, wanted)), entry##_steps = (index)->used; \
         entry - 1 < (index)->used && entry##_steps;                                        \
         entry = peek(&index_chain(index, entry)->next), entry##_steps--)                   \
        if (peek(&index_chain(index, entry)->key) == (wanted))
// NOLINTEND(bugprone-macro-parentheses)

#endif
