/* Semaphores and cells. Each is found by linear probing from the hash of its name. */
#ifndef SHM_NAMED_H
#define SHM_NAMED_H

#include "node.h"

#define SEMAPHORE_HIGH_SHIFT 32

/*
 * The permits that exist are those posted less those spent, modulo 2^32. They are counted apart so that a
 * post needs no latch.
 */
struct shm_semaphore {
    /* Truth. The high half is a stamp: 0 if the entry was never used, odd while it is in use. */
    alignas(CACHE_LINE) _Atomic uint64_t posted;
    /* Truth. The high half names the last hold that was counted in, so that a rebuild does not count it again. */
    _Atomic uint64_t spent;
    uint64_t lent; /* derived: the sum of what its holds are counted for */
    struct shm_queue queue;
    uint32_t initial; /* truth */
    uint32_t unused;
    struct shm_name name;
};

#define CELL_WORDS 32
#define CELL_COPIES 4

struct shm_cell_copy {
    alignas(CACHE_LINE) _Atomic uint64_t version; /* 0: there is no such cell */
    _Atomic uint32_t stamp;                       /* of the cell's semaphore, when this was written */
    _Atomic uint32_t size;
    _Atomic uint64_t words[CELL_WORDS];
};

/*
 * The value is copies[sequence % CELL_COPIES]. Whoever has borrowed the one permit of the cell's semaphore
 * fills the next copy, and then advances the sequence.
 */
struct shm_cell {
    alignas(CACHE_LINE) _Atomic uint64_t sequence;
    struct shm_cell_copy copies[CELL_COPIES];
};

static_assert(sizeof(struct shm_semaphore) == 320, "layout");
static_assert(sizeof(struct shm_cell) == 1344, "layout");

#endif
