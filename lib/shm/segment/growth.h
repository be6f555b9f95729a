/*
 * Giving tables memory as they grow. Touching a page that a full tmpfs cannot supply is a SIGBUS, so each is
 * reserved first. This needs no latch: pages are reserved and then counted, and doing either twice is harmless.
 */
#ifndef HLOCK_GROWTH_H
#define HLOCK_GROWTH_H

#include "lib/shm/segment/segment.h"

/* The most entries that the pool can have, its dummy included. */
uint32_t pool_limit(const struct segment *segment, enum pool pool);

/* The memory that each entry takes. */
size_t pool_entry_size(const struct segment *segment, enum pool pool);

/* Reserves exactly as far as this many entries. -ENOSPC if the folder is full. */
int pool_reserve(struct segment *segment, enum pool pool, uint32_t entries);

/* Reserves some more than that, so that the next entries cost nothing. */
int pool_grow(struct segment *segment, enum pool pool, uint32_t entries);

/* Makes sure that the entry, which is within the limit, has memory. */
static inline int pool_reach(struct segment *segment, enum pool pool, uint32_t index)
{
    return likely(index < atomic_load(&segment->header->reserved[pool])) ? 0 : pool_grow(segment, pool, index + 1);
}

#endif
