/* Claims, and the calls that ask what a holder has of one. */
#include "lib/client/claim.h"

#include "lib/api/entrance.h"
#include "lib/api/options.h"

#include <inttypes.h>

int claim_refusal(const hlock_holder *holder, const hlock_claim *claim)
{
    if (!holder || !claim)
        return fail_null(holder ? "the claim" : "the handle");
    hlock_claim known;
    int error = options_copy(&known, sizeof known, claim);
    if (error)
        return error;
    if (claim->flags & ~CLAIM_FLAGS)
        return fail(-EINVAL, "the claim has unknown flags: %#" PRIx32, claim->flags);
    if (!claim->semaphore == !claim->count)
        return fail(-EINVAL, "a claim needs either paths or a semaphore");
    if (claim->semaphore && !claim->permits)
        return fail_no_permits(claim->semaphore);
    return claim->semaphore || claim->requests ? 0 : fail_null("the list of requests");
}

int fail_holder_pending(void)
{
    return fail(-EALREADY, "this holder has a request pending; collect it with hlock_poller_next(), or end it with "
                           "hlock_holder_withdraw()");
}

int fail_no_hold(const hlock_claim *claim, size_t index)
{
    if (claim->semaphore)
        return fail(-EPERM, "this holder has not borrowed so many permits of semaphore " QUOTED, claim->semaphore);
    const hlock_request *request = &claim->requests[index];
    if (!request->path)
        return fail_null("the path");
    const char *mode = claim->flags & HLOCK_BY_MODE ? hlock_mode_name(request->mode) : NULL;
    return fail(-EPERM, "this holder does not hold " QUOTED "%s%s", request->path, mode ? " in " : "",
                mode ? mode : "");
}

static int find_permits(const hlock_holder *holder, const hlock_claim *claim, hlock_hold_info *info)
{
    const struct held *held = table_find(&holder->holds.permits, claim->semaphore);
    *info = (hlock_hold_info){.count = held ? held->count : 0};
    return info->count > 0;
}

static int find(hlock_holder *holder, const hlock_claim *claim, size_t index, hlock_hold_info *info)
{
    if (claim->semaphore)
        return find_permits(holder, claim, info);
    const struct held *held = holds_find(&holder->holds, claim->requests[index].path);
    const struct hold *hold = held_pick(held, claim, &claim->requests[index]);
    *info = (hlock_hold_info){0};
    if (hold)
        *info = (hlock_hold_info){held->count, mode_shown(held_mode(held)), mode_shown(hold->mode),
                                  hold->tag == claim->tag, held->abandoned};
    return hold != NULL;
}

int hlock_holder_find(hlock_holder *holder, const hlock_claim *claim, size_t index, hlock_hold_info *info)
{
    int error = info ? claim_check(holder, claim) : fail_null("the place for the answer");
    if (!error && index && index >= claim->count)
        return fail(-EINVAL, "the claim has no path of index %zu", index);
    return error ? error : find(holder, claim, index, info);
}

bool hlock_holder_has(hlock_holder *holder, const hlock_claim *claim)
{
    hlock_hold_info info;
    if (claim_check(holder, claim))
        return false;
    if (claim->semaphore)
        return find_permits(holder, claim, &info) && info.count >= claim->permits;
    for (size_t i = 0; i < claim->count; i++) {
        if (!find(holder, claim, i, &info) ||
            !(info.is_tagged || hlock_mode_covers(info.mode, claim->requests[i].mode)))
            return false;
    }
    return true;
}

static int visit_table(const struct table *table, bool has_modes, holding_visitor *visit, void *context)
{
    int result = 0;
    for (const struct held *held = table_next(table, NULL); held && !result;
         held = table_next(table, &held->entry)) {
        if (held->count)
            result =
                visit(context, &(hlock_holding){held->name, has_modes ? mode_shown(held_mode(held)) : (hlock_mode)0,
                                                held->count});
    }
    return result;
}

int hlock_holder_holdings(hlock_holder *holder, int (*visit)(void *context, const hlock_holding *holding),
                          void *context)
{
    if (!holder || !visit)
        return fail_null(holder ? "the visitor" : "the handle");
    if (holder_is_inherited(holder) || !holder->holds.count)
        return 0;
    int result = visit_table(&holder->holds.paths, true, visit, context);
    return result ? result : visit_table(&holder->holds.permits, false, visit, context);
}

bool hlock_holder_is_idle(const hlock_holder *holder)
{
    return !holder ||
           !(holder->holds.count || holder->holds.earlier || (holder->is_pending && !holder_is_inherited(holder)));
}

/* The mark may have been cleared through any path. A conversion to the same mode tells. */
static int review_mark(hlock_holder *holder, struct held *held)
{
    hlock_owner *owner = holder_owner(holder);
    int result = holder_heed(holder, owner->entrance->convert(owner, held->name, held_mode(held), HLOCK_FOREVER));
    if (result >= 0)
        held->abandoned = result == HLOCK_ABANDONED;
    return result;
}

int hlock_holder_abandoned(hlock_holder *holder, const hlock_claim *claim)
{
    int result = claim_check(holder, claim);
    for (size_t i = 0; result >= 0 && i < claim->count; i++) {
        struct held *held = holds_find(&holder->holds, claim->requests[i].path);
        if (!held || !held->count)
            return fail_no_hold(claim, i);
        if (held->abandoned && result == HLOCK_OK)
            result = holder->is_pending ? HLOCK_ABANDONED : review_mark(holder, held);
    }
    return result;
}
