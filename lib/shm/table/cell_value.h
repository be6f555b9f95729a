/* Reading a cell. */
#ifndef HLOCK_CELL_VALUE_H
#define HLOCK_CELL_VALUE_H

#include "lib/shm/segment/segment.h"

static_assert(HLOCK_CELL_MAX == CELL_WORDS * sizeof(uint64_t), "a value fills whole words");

/* Returns the sequence at which it read. The version is 0 if the cell with that stamp has no value. */
static inline uint64_t cell_read(const struct shm_cell *cell, uint32_t stamp, hlock_value *value)
{
    for (;;) {
        /* Acquire: pairs with the store in publish(), which vouches for the copy. */
        uint64_t sequence = atomic_load_explicit(&cell->sequence, memory_order_acquire);
        const struct shm_cell_copy *copy = &cell->copies[sequence % CELL_COPIES];
        uint64_t version = peek(&copy->stamp) == stamp ? peek(&copy->version) : 0;
        size_t size = version ? within(peek(&copy->size), HLOCK_CELL_MAX + 1) : 0;
        words_load(value->bytes, copy->words, size);
        value->version = version;
        value->size = size;
        /* Pairs with the fence in publish(): if we read any of a later value, we see how far writers have come. */
        atomic_thread_fence(memory_order_acquire);
        if (likely(peek(&cell->sequence) - sequence < CELL_COPIES - 1))
            return sequence;
    }
}

#endif
