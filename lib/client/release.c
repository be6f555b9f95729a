/* The call by which a holder ends its holds. Those from before a fork are only struck out. */
#include "lib/base/error.h"
#include "lib/client/claim.h"
#include "lib/client/flock/file.h"

static int release_permits(hlock_holder *holder, const hlock_claim *claim)
{
    for (struct holds *holds = &holder->holds; holds; holds = holds->earlier) {
        struct held *held = table_find(&holds->permits, claim->semaphore);
        if (!held || held->count < claim->permits)
            continue;
        holds_count_permits(holds, held, -(int64_t)claim->permits);
        return holds == &holder->holds ? hlock_sem_release(holder_owner(holder), claim->semaphore, claim->permits)
                                       : 0;
    }
    return fail_no_hold(claim, 0);
}

/* Where a hold is. */
struct place {
    struct holds *holds;
    struct held *held;
    struct hold *hold;
};

static ALWAYS_INLINE bool find_unpicked(hlock_holder *holder, const hlock_claim *claim, size_t index,
                                        struct place *place)
{
    for (place->holds = &holder->holds; place->holds; place->holds = place->holds->earlier) {
        place->held = holds_find(place->holds, claim->requests[index].path);
        place->hold = held_pick(place->held, claim, &claim->requests[index]);
        if (place->hold)
            return true;
    }
    return false;
}

static bool find_picked(hlock_holder *holder, const char *path, struct place *place)
{
    for (place->holds = &holder->holds; place->holds; place->holds = place->holds->earlier) {
        place->held = holds_find(place->holds, path);
        for (size_t i = place->held ? place->held->count : 0; i--;) {
            place->hold = &place->held->holds[i];
            if (place->hold->is_picked)
                return true;
        }
    }
    return false;
}

static ALWAYS_INLINE int end_hold(hlock_holder *holder, const struct place *place, bool weakens)
{
    struct held *held = place->held;
    const struct hold ended = *place->hold;
    holds_remove(place->holds, held, place->hold);
    if (place->holds != &holder->holds)
        return 0;
    hlock_owner *owner = holder_owner(holder);
    if (ended.file)
        flock_file_leave(&holder->files, ended.file, owner);
    int result = owner->entrance->unlock(owner, held->name);
    if (!held->count || rights_cover(rights_of(held_mode(held)), rights_of(ended.mode)))
        return result;
    if (!weakens)
        held->surplus |= rights_of(ended.mode);
    else if (result >= 0)
        result = owner->entrance->convert(owner, held->name, held_mode(held), HLOCK_FOREVER);
    return result < 0 ? result : 0;
}

/* A lock that is lost has been marked as at a death. */
static int leave_mark(hlock_holder *holder, const struct place *place)
{
    if (place->holds != &holder->holds || place->hold->mode != HLOCK_W)
        return 0;
    int error = holder_heed(holder, hlock_mark(holder_owner(holder), place->held->name));
    place->held->abandoned |= !error;
    return holder->is_lost ? 0 : error;
}

/* Each hold is picked before any ends, so that a failure ends none. */
static NEVER_INLINE int release_in_general(hlock_holder *holder, const hlock_claim *claim, uint32_t flags)
{
    struct place place;
    size_t picked = 0;
    int error = 0;
    for (; picked < claim->count && find_unpicked(holder, claim, picked, &place); picked++)
        place.hold->is_picked = true;
    if (picked < claim->count)
        error = fail_no_hold(claim, picked);
    for (size_t i = 0; !error && flags & HLOCK_ABANDON && i < picked; i++)
        error = find_picked(holder, claim->requests[i].path, &place) ? leave_mark(holder, &place) : 0;
    int failure = error;
    while (picked-- && find_picked(holder, claim->requests[picked].path, &place)) {
        place.hold->is_picked = false;
        int result = error ? 0 : end_hold(holder, &place, flags & HLOCK_WEAKEN);
        failure = result < 0 ? result : failure;
    }
    return failure;
}

static int release(hlock_holder *holder, const hlock_claim *claim, uint32_t flags)
{
    struct place place;
    if (claim->semaphore)
        return release_permits(holder, claim);
    if (claim->count == 1 && !(flags & HLOCK_ABANDON) && find_unpicked(holder, claim, 0, &place))
        return end_hold(holder, &place, flags & HLOCK_WEAKEN);
    return release_in_general(holder, claim, flags);
}

static NEVER_INLINE int check_and_release(hlock_holder *holder, const hlock_claim *claim, uint32_t flags)
{
    int result = claim_check(holder, claim);
    if (result)
        return result;
    if (flags & ~(HLOCK_WEAKEN | HLOCK_ABANDON))
        return fail(-EINVAL, "the flags for a release are HLOCK_WEAKEN and HLOCK_ABANDON");
    if (holder->is_pending)
        return fail_holder_pending();
    result = release(holder, claim, flags);
    if (holder->holds.earlier)
        holds_drop_empty_generations(&holder->holds);
    return result < 0 || holder->is_lost ? holder_heed(holder, result) : result;
}

int hlock_holder_release(hlock_holder *holder, const hlock_claim *claim, uint32_t flags)
{
    struct held *held = claim_usual_record(holder, claim);
    if (!held || held->count != 1 || flags & ~HLOCK_WEAKEN || held->holds->file || held->surplus ||
        held->holds->mode != claim->requests->mode || !held->key || held->key->owner != holder_owner(holder))
        return check_and_release(holder, claim, flags);
    held->count = 0;
    held->abandoned = false;
    holder->holds.count--;
    hlock_owner *owner = held->key->owner;
    int result = owner->entrance->key_unlock(held->key, owner);
    return likely(result >= 0) ? result : holder_heed(holder, result);
}
