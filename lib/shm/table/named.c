#include "lib/shm/table/named.h"

#include "lib/base/error.h"
#include "lib/base/wording.h"
#include "lib/shm/segment/growth.h"
#include "lib/shm/table/index.h"

/* One of the table's two parts. Its entries count from 1, so `entries` points just before the first. */
struct part {
    struct shm_name_space *state;
    struct shm_semaphore *entries;
    uint32_t limit;
    enum pool pool;
    struct index index;
};

static struct part part_of(const struct segment *segment, enum name_space space)
{
    uint32_t before = space == CELL_NAMES ? first_cell_semaphore(segment) - 1 : 0;
    struct part part = {.state = &segment->header->names[space],
                        .entries = segment->semaphores + before,
                        .limit = (space == CELL_NAMES ? segment->cell_count : first_cell_semaphore(segment)) - 1,
                        .pool = space == CELL_NAMES ? POOL_CELLS : POOL_SEMAPHORES};
    uint32_t used = within(atomic_load(&part.state->used), part.limit + 1);
    part.index = (struct index){segment->semaphore_buckets + (space == CELL_NAMES ? 2 * (size_t)(before + 1) : 0),
                                &part.entries->chain, sizeof *part.entries, used};
    return part;
}

struct named_range named_range_of(const struct segment *segment, enum name_space space)
{
    struct part part = part_of(segment, space);
    return (struct named_range){part.entries + 1, part.entries + 1 + part.index.used};
}

static bool name_matches(const struct shm_name *shared, const struct name *name)
{
    if (peek(&shared->hash) != name->hash || peek(&shared->length) != name->length)
        return false;
    for (size_t i = 0; i < words_for(name->length); i++) {
        if (peek(&shared->words[i]) != name->words[i])
            return false;
    }
    return true;
}

/* Call it only after changing the stamp that vouched for the old name. */
static void name_store(struct shm_name *shared, const struct name *name)
{
    poke(&shared->hash, name->hash);
    poke(&shared->length, name->length);
    for (size_t i = 0; i < words_for(name->length); i++)
        poke(&shared->words[i], name->words[i]);
}

bool name_load(struct name *name, const struct shm_name *shared)
{
    uint32_t length = peek(&shared->length);
    name->hash = peek(&shared->hash);
    name->length = length <= HLOCK_NAME_MAX ? length : 0;
    words_load(name->text, shared->words, name->length);
    name->text[name->length] = '\0';
    return name->length && name->hash == name_hash(name);
}

static const char *noun(enum name_space space)
{
    return space == CELL_NAMES ? "cell" : "semaphore";
}

int named_fail_absent(const struct segment *segment, enum name_space space, const struct name *name)
{
    return fail_no_such(segment->name, noun(space), name->text);
}

static bool is_named(struct shm_semaphore *semaphore, const struct name *name, struct named_ref *found)
{
    uint32_t stamp = semaphore_stamp(semaphore);
    if (stamp % 2 == 0 || !name_matches(&semaphore->name, name))
        return false;
    /* Pairs with the fence in named_create(): if we read any of a newer name, we see its stamp here. */
    atomic_thread_fence(memory_order_acquire);
    if (semaphore_stamp(semaphore) != stamp)
        return false;
    *found = (struct named_ref){semaphore, stamp};
    return true;
}

/* Whoever is changing the chains may be stopped, and a reader never waits, so it then looks at every entry. */
bool named_find(const struct segment *segment, enum name_space space, const struct name *name,
                struct named_ref *found)
{
    uint32_t changes = atomic_load(&segment->header->names[space].changes);
    struct part part = part_of(segment, space);
    FOR_EACH_WITH_KEY(entry, &part.index, name->hash) {
        if (is_named(&part.entries[entry], name, found))
            return true;
    }
    atomic_thread_fence(memory_order_acquire);
    if (changes % 2 == 0 && atomic_load(&part.state->changes) == changes)
        return false;
    for (uint32_t entry = 1; entry <= part.index.used; entry++) {
        if (is_named(&part.entries[entry], name, found))
            return true;
    }
    return false;
}

static void begin_change(const struct part *part)
{
    atomic_fetch_or(&part->state->changes, 1);
    atomic_thread_fence(memory_order_release);
}

static void end_change(const struct part *part)
{
    atomic_fetch_add(&part->state->changes, 1);
}

static void add_to_free_list(const struct part *part, uint32_t entry)
{
    part->entries[entry].next_free = part->state->first_free;
    part->state->first_free = entry;
}

static int add_entry(struct segment *segment, enum name_space space, struct part *part)
{
    uint32_t fresh = part->index.used + 1;
    if (fresh > part->limit)
        return segment_fail_full(segment, space == CELL_NAMES ? "cells" : "semaphores", part->limit);
    int error = pool_reach(segment, part->pool, fresh);
    if (error)
        return error;
    begin_change(part);
    atomic_store(&part->state->used, part->index.used = fresh);
    index_extend(&part->index);
    end_change(part);
    add_to_free_list(part, fresh);
    return 0;
}

int named_create(struct latch *latch, enum name_space space, const struct name *name, uint32_t permits,
                 struct named_ref *created)
{
    struct part part = part_of(latch->segment, space);
    int error = within(part.state->first_free, part.index.used + 1) ? 0 : add_entry(latch->segment, space, &part);
    if (error)
        return error;
    uint32_t entry = part.state->first_free;
    struct shm_semaphore *semaphore = &part.entries[entry];
    part.state->first_free = semaphore->next_free;
    uint32_t stamp = semaphore_stamp(semaphore) | 1;
    /* Its fence also keeps the old stamp's end ahead of the new name, for is_named(). */
    begin_change(&part);
    name_store(&semaphore->name, name);
    poke(&semaphore->size, permits);
    poke(&semaphore->spent, 0);
    atomic_store(&semaphore->posted, (uint64_t)stamp << SEMAPHORE_HIGH_SHIFT);
    index_insert(&part.index, entry, name->hash);
    end_change(&part);
    *created = (struct named_ref){semaphore, stamp};
    return 0;
}

static enum name_space space_of(const struct segment *segment, const struct shm_semaphore *semaphore)
{
    return semaphore_index(segment, semaphore) >= first_cell_semaphore(segment) ? CELL_NAMES : SEMAPHORE_NAMES;
}

void named_remove(struct latch *latch, struct shm_semaphore *semaphore)
{
    struct part part = part_of(latch->segment, space_of(latch->segment, semaphore));
    uint32_t entry = (uint32_t)(semaphore - part.entries);
    begin_change(&part);
    atomic_store(&semaphore->posted, (uint64_t)(semaphore_stamp(semaphore) + 1) << SEMAPHORE_HIGH_SHIFT);
    index_remove(&part.index, entry);
    end_change(&part);
    add_to_free_list(&part, entry);
}

void named_drop_if_vacant(struct latch *latch, struct shm_semaphore *semaphore)
{
    if (space_of(latch->segment, semaphore) != CELL_NAMES || semaphore->queue.holders.first ||
        semaphore->queue.waiters.first || !semaphore_in_use(semaphore))
        return;
    const struct shm_cell *cell = cell_of(latch->segment, semaphore);
    if (!peek(&cell->copies[atomic_load(&cell->sequence) % CELL_COPIES].version))
        named_remove(latch, semaphore);
}

void named_rebuild(struct latch *latch, enum name_space space)
{
    struct part part = part_of(latch->segment, space);
    begin_change(&part);
    index_clear(&part.index);
    part.state->first_free = 0;
    for (uint32_t entry = 1; entry <= part.index.used; entry++) {
        struct shm_semaphore *semaphore = &part.entries[entry];
        semaphore->lent = semaphore->leased = 0;
        semaphore->queue = semaphore->numbers = (struct shm_queue){0};
        if (semaphore_in_use(semaphore))
            index_insert(&part.index, entry, peek(&semaphore->name.hash));
        else
            add_to_free_list(&part, entry);
    }
    end_change(&part);
}

/* `spent` is read first, so that a spending which follows a post is never seen without that post. */
int64_t semaphore_total(const struct shm_semaphore *semaphore)
{
    uint64_t spent = atomic_load(&semaphore->spent);
    return (int64_t)atomic_load(&semaphore->size) + (int32_t)(uint32_t)(atomic_load(&semaphore->posted) - spent);
}

uint32_t semaphore_available(const struct shm_semaphore *semaphore)
{
    int64_t total = semaphore_total(semaphore);
    return total > 0 && semaphore->lent < (uint64_t)total ? (uint32_t)((uint64_t)total - semaphore->lent) : 0;
}

void semaphore_revoke_leases(struct latch *latch, struct shm_semaphore *semaphore)
{
    if (!semaphore->leased)
        return;
    semaphore->leased = false;
    FOR_EACH_HOLDER(hold, latch->segment, &semaphore->queue) {
        if (hold_is_lease(hold)) {
            hold_close_lease(latch, hold);
            hold_refresh(latch, hold);
        }
    }
}

/* Permits that `wait` has used up are expected back, so its whole size still counts. */
uint32_t semaphore_most_to_borrow(const struct shm_semaphore *semaphore)
{
    int64_t total = semaphore_total(semaphore);
    return total > peek(&semaphore->size) ? (uint32_t)total : peek(&semaphore->size);
}
