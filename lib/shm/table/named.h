/* The table of semaphores, in its two parts: the named ones, and those by which cells' writers take turns. */
#ifndef HLOCK_NAMED_H
#define HLOCK_NAMED_H

#include "lib/base/name.h"
#include "lib/shm/table/hold.h"

enum name_space { SEMAPHORE_NAMES, CELL_NAMES };

/* A semaphore, for as long as it has this stamp. */
struct named_ref {
    struct shm_semaphore *semaphore;
    uint32_t stamp;
};

static inline uint32_t semaphore_stamp(const struct shm_semaphore *semaphore)
{
    return (uint32_t)(atomic_load(&semaphore->posted) >> SEMAPHORE_HIGH_SHIFT);
}

static inline bool semaphore_in_use(const struct shm_semaphore *semaphore)
{
    return semaphore_stamp(semaphore) % 2 == 1;
}

static inline struct shm_cell *cell_of(const struct segment *segment, const struct shm_semaphore *semaphore)
{
    uint32_t index = semaphore_index(segment, semaphore) - first_cell_semaphore(segment) + 1;
    return &segment->cells[within(index, segment->cell_count)];
}

/* Needs no latch. */
bool named_find(const struct segment *segment, enum name_space space, const struct name *name,
                struct named_ref *found);

int named_fail_absent(const struct segment *segment, enum name_space space, const struct name *name);

/* For a name that is not there. -ENOSPC. */
int named_create(struct latch *latch, enum name_space space, const struct name *name, uint32_t permits,
                 struct named_ref *created);

/* For one with no holder and no waiter. */
void named_remove(struct latch *latch, struct shm_semaphore *semaphore);

/* Gives back the entry of a cell that has no value, and no writer on the way. Harmless on any other. */
void named_drop_if_vacant(struct latch *latch, struct shm_semaphore *semaphore);

/* Rebuilds the index and the free list, and empties what holds_rebuild() fills. */
void named_rebuild(struct latch *latch, enum name_space space);

/* Every entry that may be in use. */
struct named_range {
    struct shm_semaphore *first, *end;
};
struct named_range named_range_of(const struct segment *segment, enum name_space space);

/* False if what is there is no name. */
bool name_load(struct name *name, const struct shm_name *shared);

/* Takes back the permits that owners keep idle between borrowings. */
void semaphore_revoke_leases(struct latch *latch, struct shm_semaphore *semaphore);

/* The permits that exist, which a resize can make fewer than none; and those that nobody has or keeps. */
int64_t semaphore_total(const struct shm_semaphore *semaphore);
uint32_t semaphore_available(const struct shm_semaphore *semaphore);

uint32_t semaphore_most_to_borrow(const struct shm_semaphore *semaphore);

#endif
