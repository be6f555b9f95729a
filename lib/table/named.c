#include "lib/table/named.h"

#include "lib/base/error.h"

#include <errno.h>

struct range {
    uint32_t first, count;
};

static struct range range_of(const hlock_segment *segment, enum name_space space)
{
    uint32_t split = first_cell_semaphore(segment);
    return space == CELL_NAMES ? (struct range){split, segment->semaphore_count - split}
                               : (struct range){1, split - 1};
}

static struct shm_semaphore *probe(const hlock_segment *segment, struct range range, uint32_t hash, uint32_t step)
{
    return &segment->semaphores[range.first + (hash % range.count + step) % range.count];
}

static const char *noun(enum name_space space)
{
    return space == CELL_NAMES ? "cell" : "semaphore";
}

int named_parse(enum name_space space, const char *text, struct name *name)
{
    if (!text)
        return fail_null("the name");
    size_t length = strnlen(text, HLOCK_NAME_MAX + 1);
    if (!length)
        return fail(-EINVAL, "the %s's name is empty; use 1 to %d bytes", noun(space), HLOCK_NAME_MAX);
    if (length > HLOCK_NAME_MAX)
        return fail(-ENAMETOOLONG, "%s name '%.40s...' is too long; the limit is %d bytes", noun(space), text,
                    HLOCK_NAME_MAX);
    name_set(name, text, length);
    return 0;
}

bool named_find(const hlock_segment *segment, enum name_space space, const struct name *name,
                struct named_ref *found)
{
    struct range range = range_of(segment, space);
    for (uint32_t step = 0; step < range.count; step++) {
        struct shm_semaphore *semaphore = probe(segment, range, name->hash, step);
        uint32_t stamp = semaphore_stamp(semaphore);
        if (!stamp)
            return false;
        if (stamp % 2 == 0 || !name_matches(&semaphore->name, name))
            continue;
        /* Pairs with the fence in named_create(): if we read any of a newer name, we see its stamp here. */
        atomic_thread_fence(memory_order_acquire);
        if (semaphore_stamp(semaphore) == stamp) {
            *found = (struct named_ref){semaphore, stamp};
            return true;
        }
    }
    return false;
}

int named_fail_absent(const hlock_segment *segment, enum name_space space, const struct name *name)
{
    return fail(-ENOENT, "there is no %s " QUOTED " in segment '%s'", noun(space), name->text, segment->name);
}

/* A cell that has no value, and no writer on the way, only keeps its entry until another needs it. */
static bool is_vacant_cell(struct latch *latch, const struct shm_semaphore *semaphore)
{
    const struct shm_cell *cell = cell_of(latch->segment, semaphore);
    return !semaphore->queue.holders.first && !semaphore->queue.waiters.first &&
           !peek(&cell->copies[atomic_load(&cell->sequence) % CELL_COPIES].version);
}

static struct shm_semaphore *find_room(struct latch *latch, enum name_space space, const struct name *name)
{
    struct range range = range_of(latch->segment, space);
    for (uint32_t step = 0; step < range.count; step++) {
        struct shm_semaphore *semaphore = probe(latch->segment, range, name->hash, step);
        if (semaphore_in_use(semaphore) && space == CELL_NAMES && is_vacant_cell(latch, semaphore))
            named_remove(latch, semaphore);
        if (!semaphore_in_use(semaphore))
            return semaphore;
    }
    return NULL;
}

int named_create(struct latch *latch, enum name_space space, const struct name *name, uint32_t permits,
                 struct named_ref *created)
{
    struct shm_semaphore *semaphore = find_room(latch, space, name);
    if (!semaphore)
        return segment_fail_full(latch->segment, space == CELL_NAMES ? "cells" : "semaphores",
                                 range_of(latch->segment, space).count);
    uint32_t stamp = semaphore_stamp(semaphore) + 1;
    /* Keeps the old stamp's end ahead of the new name, for named_find(). */
    atomic_thread_fence(memory_order_release);
    name_store(&semaphore->name, name);
    semaphore->initial = permits;
    poke(&semaphore->spent, 0);
    atomic_store(&semaphore->posted, (uint64_t)stamp << SEMAPHORE_HIGH_SHIFT | permits);
    *created = (struct named_ref){semaphore, stamp};
    return 0;
}

/* A stamp of 0 would end every probe that should pass this entry. */
void named_remove(struct latch *latch, struct shm_semaphore *semaphore)
{
    (void)latch;
    uint32_t stamp = semaphore_stamp(semaphore) + 1;
    atomic_store(&semaphore->posted, (uint64_t)(stamp ? stamp : 2) << SEMAPHORE_HIGH_SHIFT);
}

/* `spent` is read first: it never passes `posted`, so the difference cannot come out negative. */
uint32_t semaphore_total(const struct shm_semaphore *semaphore)
{
    uint64_t spent = atomic_load(&semaphore->spent);
    return (uint32_t)(atomic_load(&semaphore->posted) - spent);
}

uint32_t semaphore_available(const struct shm_semaphore *semaphore)
{
    uint32_t total = semaphore_total(semaphore);
    return semaphore->lent < total ? total - (uint32_t)semaphore->lent : 0;
}
