/* Semaphores and cells. Each is found through a hash chain, and never moves. */
#ifndef SHM_NAMED_H
#define SHM_NAMED_H

#include "node.h"

#define SEMAPHORE_HIGH_SHIFT 32

/* Read with no latch, and trusted if the stamp of what it names was the same before and after. */
struct shm_name {
    _Atomic uint32_t hash;
    _Atomic uint32_t length;
    _Atomic uint64_t words[NAME_WORDS]; /* the last one in use is padded with zeroes */
};

/*
 * The permits that exist are its size, plus those posted, less those spent. The last two count modulo 2^32. The
 * three are kept apart so that each changes by a single store, and a post needs no latch.
 */
struct shm_semaphore {
    /* Truth. The high half is a stamp, which is odd while the entry is in use. */
    alignas(CACHE_LINE) _Atomic uint64_t posted;
    /* Truth. The high half names the last hold that was counted in, so that a rebuild does not count it again. */
    _Atomic uint64_t spent;
    _Atomic uint32_t size; /* truth */

    /* Derived. */
    uint32_t leased; /* not 0 if any of its holds may be an open lease */
    uint64_t lent;   /* the sum of what its holds are counted for */
    struct shm_queue queue;
    struct shm_queue numbers; /* the holders are those of KIND_NUMBERS, lowest first */
    struct shm_chain chain;
    uint32_t next_free;

    uint32_t spare[11];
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

static_assert(sizeof(struct shm_semaphore) == 384, "layout");
static_assert(sizeof(struct shm_cell) == 1344, "layout");

#endif
