#include "lib/named/semaphore.h"

#include "lib/arbiter/arbiter.h"
#include "lib/arbiter/queue.h"
#include "lib/arbiter/recovery.h"
#include "lib/named/permits.h"
#include "lib/owner/watch.h"

#include <errno.h>
#include <inttypes.h>

static int fail_overflow(const char *name)
{
    return fail(-EOVERFLOW, "semaphore " QUOTED " would overflow; it can have at most %d permits", name,
                HLOCK_PERMITS_MAX);
}

static int find(const hlock_owner *owner, const struct name *name, struct named_ref *found)
{
    if (named_find(owner->segment, SEMAPHORE_NAMES, name, found))
        return 0;
    return named_fail_absent(owner->segment, SEMAPHORE_NAMES, name);
}

int semaphore_create(hlock_owner *owner, const struct name *name, uint32_t permits)
{
    if (permits > HLOCK_PERMITS_MAX)
        return fail_overflow(name->text);
    struct latch latch;
    int error = arbiter_enter(&latch, owner->segment, &owner->presence, LATCH_WAIT_MANAGING);
    if (error)
        return error;
    struct named_ref ref;
    if (named_find(owner->segment, SEMAPHORE_NAMES, name, &ref))
        error = fail(-EEXIST, "semaphore " QUOTED " already exists", name->text);
    else
        error = named_create(&latch, SEMAPHORE_NAMES, name, permits, &ref);
    arbiter_leave(&latch);
    return error;
}

/* On success the caller has the latch, and no dead owner affects the semaphore's value. */
static int inspect(hlock_owner *owner, const struct name *name, struct latch *latch, struct named_ref *found)
{
    int error = arbiter_enter(latch, owner->segment, &owner->presence, LATCH_WAIT_MANAGING);
    if (error)
        return error;
    error = find(owner, name, found);
    if (error)
        arbiter_leave(latch);
    else
        permits_bring_up_to_date(latch, found->semaphore);
    return error;
}

int semaphore_remove(hlock_owner *owner, const struct name *name)
{
    struct latch latch;
    struct named_ref found;
    int error = inspect(owner, name, &latch, &found);
    if (error)
        return error;
    struct blockers users;
    semaphore_blockers(&latch, found.semaphore, NULL, 0, &users);
    if (!users.total)
        named_remove(&latch, found.semaphore);
    arbiter_leave(&latch);
    if (!users.total)
        return 0;
    struct sentence *sentence = error_begin();
    sentence_add(sentence, "cannot remove semaphore " QUOTED " while it is in use", name->text);
    explain_blockers(sentence, owner->segment, &users, AMOUNT_PERMITS);
    return -EBUSY;
}

int semaphore_value(hlock_owner *owner, const struct name *name, uint32_t *value)
{
    struct latch latch;
    struct named_ref found;
    int error = inspect(owner, name, &latch, &found);
    if (error)
        return error;
    *value = semaphore_available(found.semaphore);
    arbiter_leave(&latch);
    return 0;
}

int semaphore_take(hlock_owner *owner, const struct name *name, uint32_t permits, int64_t timeout_ns,
                   enum hold_kind kind)
{
    if (permits > HLOCK_PERMITS_MAX)
        return fail(-ERANGE, "no semaphore has %" PRIu32 " permits; the limit is %d", permits, HLOCK_PERMITS_MAX);
    struct request request = {.owner = owner,
                              .kind = AMOUNT_PERMITS,
                              .subject = name->text,
                              .permits = permits,
                              .timeout_ns = timeout_ns};
    struct permit_order order = {.space = SEMAPHORE_NAMES, .name = name, .kind = kind, .rank = RANK_PLAIN};
    return permits_take(&request, &order);
}

static int add_permits(const hlock_owner *owner, const struct name *name, const struct named_ref *ref,
                       uint32_t permits)
{
    struct shm_semaphore *semaphore = ref->semaphore;
    for (;;) {
        uint64_t posted = atomic_load(&semaphore->posted);
        if (posted >> SEMAPHORE_HIGH_SHIFT != ref->stamp)
            return named_fail_absent(owner->segment, SEMAPHORE_NAMES, name);
        uint32_t total = (uint32_t)(posted - atomic_load(&semaphore->spent));
        bool fits = (uint64_t)total + permits <= HLOCK_PERMITS_MAX;
        uint64_t raised = (uint64_t)ref->stamp << SEMAPHORE_HIGH_SHIFT | (uint32_t)(posted + permits);
        /* A refusal also needs `posted` unchanged, or the total was never true. */
        if (atomic_compare_exchange_strong(&semaphore->posted, &posted, fits ? raised : posted))
            return fits ? 0 : fail_overflow(name->text);
    }
}

int semaphore_post(hlock_owner *owner, const struct name *name, uint32_t permits)
{
    struct named_ref found;
    int error = find(owner, name, &found);
    if (!error)
        error = add_permits(owner, name, &found, permits);
    if (!error)
        arbiter_report(owner->segment, &owner->presence, &(struct target){.semaphore = found.semaphore});
    return error;
}

int semaphore_release(hlock_owner *owner, const struct name *name, uint32_t permits)
{
    struct named_ref found;
    int error = find(owner, name, &found);
    if (error)
        return error;
    uint32_t borrowed = permits_borrowed(owner, found.semaphore);
    if (permits > borrowed)
        return fail(-EPERM,
                    "cannot give %" PRIu32 " back to semaphore " QUOTED ": this owner has borrowed %" PRIu32,
                    permits, name->text, borrowed);
    permits_return(owner, found.semaphore, permits);
    return 0;
}
