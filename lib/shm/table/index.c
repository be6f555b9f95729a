#include "lib/shm/table/index.h"

void index_insert(const struct index *index, uint32_t entry, uint32_t key)
{
    _Atomic uint32_t *bucket = index_bucket(index, key);
    poke(&index_chain(index, entry)->key, key);
    poke(&index_chain(index, entry)->next, peek(bucket));
    poke(bucket, entry);
}

void index_remove(const struct index *index, uint32_t entry)
{
    _Atomic uint32_t *link = index_bucket(index, peek(&index_chain(index, entry)->key));
    for (uint32_t steps = index->used; peek(link) && peek(link) != entry && steps; steps--)
        link = &index_chain(index, peek(link))->next;
    poke(link, peek(&index_chain(index, entry)->next));
}

static void split_into(const struct index *index, uint32_t fresh)
{
    _Atomic uint32_t *old = &index->buckets[fresh & UINT32_MAX >> __builtin_clz(fresh) >> 1];
    uint32_t entry = peek(old);
    poke(old, 0);
    for (uint32_t steps = index->used; entry && steps; steps--) {
        const struct shm_chain *chain = index_chain(index, entry);
        uint32_t next = peek(&chain->next);
        index_insert(index, entry, peek(&chain->key));
        entry = next;
    }
}

void index_extend(const struct index *index)
{
    split_into(index, 2 * index->used);
    split_into(index, 2 * index->used + 1);
}

void index_clear(const struct index *index)
{
    for (uint32_t bucket = 0; bucket <= 2 * index->used + 1; bucket++)
        poke(&index->buckets[bucket], 0);
}
