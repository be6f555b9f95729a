#include "lib/shm/named/semaphore.h"

#include "lib/base/wording.h"
#include "lib/shm/arbiter/arbiter.h"
#include "lib/shm/arbiter/queue.h"
#include "lib/shm/arbiter/recovery.h"
#include "lib/shm/named/permits.h"
#include "lib/shm/owner/watch.h"

#include <errno.h>

static int find(const struct owner *owner, const struct name *name, struct named_ref *found)
{
    if (named_find(owner->segment, SEMAPHORE_NAMES, name, found))
        return 0;
    return named_fail_absent(owner->segment, SEMAPHORE_NAMES, name);
}

int semaphore_create(hlock_owner *handle, const struct name *name, uint32_t permits)
{
    struct owner *owner = owner_of(handle);
    if (permits > HLOCK_PERMITS_MAX)
        return fail_semaphore_overflow(name->text);
    struct latch latch;
    int error = arbiter_enter(&latch, owner->segment, owner->slot_index, LATCH_WAIT_MANAGING);
    if (error)
        return error;
    struct named_ref ref;
    if (named_find(owner->segment, SEMAPHORE_NAMES, name, &ref))
        error = fail_semaphore_exists(name->text);
    else
        error = named_create(&latch, SEMAPHORE_NAMES, name, permits, &ref);
    arbiter_leave(&latch);
    return error;
}

/* On success the caller has the latch. */
static int find_under_latch(struct owner *owner, const struct name *name, struct latch *latch,
                            struct named_ref *found)
{
    int error = arbiter_enter(latch, owner->segment, owner->slot_index, LATCH_WAIT_MANAGING);
    if (error)
        return error;
    error = find(owner, name, found);
    if (error)
        arbiter_leave(latch);
    return error;
}

/* The same, and no owner that was dead before the call affects the semaphore's value. */
static int inspect(struct owner *owner, const struct name *name, struct latch *latch, struct named_ref *found)
{
    bool has_changed = true;
    for (uint32_t rounds = 0;; rounds++) {
        int error = find_under_latch(owner, name, latch, found);
        if (error)
            return error;
        permits_bring_up_to_date(latch, found->semaphore);
        if (!has_changed || rounds == MOST_FRESH_STARTS ||
            !(found->semaphore->queue.holders.first || found->semaphore->queue.waiters.first))
            return 0;
        has_changed = permits_leave_and_probe(latch, found->semaphore);
    }
}

int semaphore_remove(hlock_owner *handle, const struct name *name)
{
    struct owner *owner = owner_of(handle);
    struct latch latch;
    struct named_ref found;
    int error = inspect(owner, name, &latch, &found);
    if (error)
        return error;
    struct blockers users;
    semaphore_blockers(&latch, found.semaphore, NULL, 0, &users);
    if (!users.total) {
        FOR_EACH_HOLDER(numbers, owner->segment, &found.semaphore->numbers)
            hold_refresh(&latch, numbers);
        named_remove(&latch, found.semaphore);
    }
    arbiter_leave(&latch);
    if (!users.total)
        return 0;
    struct sentence *sentence = error_begin();
    sentence_add(sentence, "cannot remove semaphore " QUOTED " while it is in use", name->text);
    explain_blockers(sentence, owner->segment, &users, AMOUNT_PERMITS);
    return -EBUSY;
}

int semaphore_value(hlock_owner *handle, const struct name *name, uint32_t *value)
{
    struct owner *owner = owner_of(handle);
    struct latch latch;
    struct named_ref found;
    int error = inspect(owner, name, &latch, &found);
    if (error)
        return error;
    *value = semaphore_available(found.semaphore);
    arbiter_leave(&latch);
    return 0;
}

int semaphore_take(struct owner *owner, const struct name *name, uint32_t permits, int64_t timeout_ns,
                   enum hold_kind kind)
{
    if (permits > HLOCK_PERMITS_MAX)
        return fail_beyond_any_semaphore(permits);
    struct request request = {.owner = owner,
                              .kind = AMOUNT_PERMITS,
                              .subject = name->text,
                              .permits = permits,
                              .timeout_ns = timeout_ns};
    struct permit_order order = {.space = SEMAPHORE_NAMES, .name = name, .kind = kind, .rank = RANK_PLAIN};
    return permits_take(&request, &order);
}

static int add_permits(const struct owner *owner, const struct name *name, const struct named_ref *ref,
                       uint32_t permits)
{
    struct shm_semaphore *semaphore = ref->semaphore;
    poke(&owner->slot->trail.semaphore, semaphore_index(owner->segment, semaphore));
    for (;;) {
        uint64_t posted = atomic_load(&semaphore->posted);
        if (posted >> SEMAPHORE_HIGH_SHIFT != ref->stamp)
            return named_fail_absent(owner->segment, SEMAPHORE_NAMES, name);
        bool fits = semaphore_total(semaphore) + permits <= HLOCK_PERMITS_MAX;
        uint64_t raised = (uint64_t)ref->stamp << SEMAPHORE_HIGH_SHIFT | (uint32_t)(posted + permits);
        /* A refusal also needs `posted` unchanged, or the total was never true. */
        if (atomic_compare_exchange_strong(&semaphore->posted, &posted, fits ? raised : posted))
            return fits ? 0 : fail_semaphore_overflow(name->text);
    }
}

int semaphore_post(hlock_owner *handle, const struct name *name, uint32_t permits)
{
    struct owner *owner = owner_of(handle);
    struct named_ref found;
    int error = find(owner, name, &found);
    if (!error)
        error = add_permits(owner, name, &found, permits);
    if (!error)
        arbiter_report(owner->segment, owner->slot_index, &(struct target){.semaphore = found.semaphore});
    return error;
}

int semaphore_release(struct owner *owner, const struct name *name, uint32_t permits)
{
    struct named_ref found;
    int error = find(owner, name, &found);
    if (error)
        return error;
    uint32_t borrowed = permits_borrowed(owner, found.semaphore);
    if (permits > borrowed)
        return fail_release_unborrowed(name->text, permits, borrowed);
    permits_return(owner, found.semaphore, permits);
    return 0;
}

int semaphore_size(hlock_owner *handle, const struct name *name, uint32_t *size)
{
    struct owner *owner = owner_of(handle);
    struct named_ref found;
    do {
        int error = find(owner, name, &found);
        if (error)
            return error;
        *size = atomic_load(&found.semaphore->size);
    } while (semaphore_stamp(found.semaphore) != found.stamp);
    return 0;
}

/* The leases are closed first: one that stayed open would lend a permit that no longer exists. */
int semaphore_resize(hlock_owner *handle, const struct name *name, uint32_t size)
{
    struct owner *owner = owner_of(handle);
    struct latch latch;
    struct named_ref found;
    if (size > HLOCK_PERMITS_MAX)
        return fail_semaphore_overflow(name->text);
    int error = find_under_latch(owner, name, &latch, &found);
    if (error)
        return error;
    struct shm_semaphore *semaphore = found.semaphore;
    bool fits = semaphore_total(semaphore) - peek(&semaphore->size) + size <= HLOCK_PERMITS_MAX;
    if (fits) {
        semaphore_revoke_leases(&latch, semaphore);
        atomic_store(&semaphore->size, size);
        queue_refuse_oversized(&latch, semaphore);
        queue_serve_semaphore(&latch, semaphore);
    }
    arbiter_leave(&latch);
    return fits ? 0 : fail_semaphore_overflow(name->text);
}

/* Takes the lowest run of free numbers, of at most that length, and returns its length; 0 means -ENOSPC. */
static uint32_t take_numbers(struct latch *latch, struct owner *owner, struct shm_semaphore *semaphore,
                             uint32_t most)
{
    uint32_t first = 0;
    FOR_EACH_HOLDER(taken, owner->segment, &semaphore->numbers) {
        hold_refresh(latch, taken);
        if (!taken->counted)
            continue;
        if (taken->wanted > first) {
            most = taken->wanted - first < most ? taken->wanted - first : most;
            break;
        }
        first = taken->wanted + taken->counted;
    }
    struct shm_hold *hold =
        hold_allocate(latch, KIND_NUMBERS, owner->slot_index, semaphore_index(owner->segment, semaphore));
    if (!hold)
        return 0;
    hold->wanted = first;
    hold_store(hold, HOLD_SETTLED, most);
    hold_refresh(latch, hold);
    loan_add(owner, hold);
    return most;
}

static int add_numbers(struct owner *owner, const struct name *name, uint32_t count)
{
    struct latch latch;
    struct named_ref found;
    int error = inspect(owner, name, &latch, &found);
    if (error)
        return error;
    while (count && !(error = loan_reserve(owner))) {
        uint32_t run = take_numbers(&latch, owner, found.semaphore, count);
        if (!run) {
            error = -ENOSPC;
            break;
        }
        count -= run;
    }
    arbiter_leave(&latch);
    return error;
}

int semaphore_slots(hlock_owner *handle, const struct name *name, uint32_t *slots, size_t count)
{
    struct owner *owner = owner_of(handle);
    struct named_ref found;
    int error = find(owner, name, &found);
    if (error)
        return error;
    uint32_t borrowed = permits_borrowed(owner, found.semaphore);
    if (count > borrowed)
        return fail_number_unborrowed(name->text, count, borrowed);
    uint32_t numbered = loan_numbers(owner, found.semaphore, NULL, 0);
    error = numbered < count ? add_numbers(owner, name, (uint32_t)count - numbered) : 0;
    if (error)
        loan_keep_numbers(owner, found.semaphore, numbered);
    else
        loan_numbers(owner, found.semaphore, slots, count);
    return error;
}
