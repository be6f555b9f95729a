/* The calls by which a holder takes a claim, or converts a hold: those that may wait. */
#include "lib/api/entrance.h"
#include "lib/api/pending.h"
#include "lib/client/attach.h"
#include "lib/client/claim.h"
#include "lib/client/flock/file.h"
#include "lib/client/flock/flock.h"

#include <stdlib.h>

enum { REPEATS_BEFORE_KEY = 8 };

static int check_request(hlock_holder *holder, const hlock_claim *claim, int64_t timeout_ns)
{
    int error = claim_check(holder, claim);
    if (!error && holder->is_pending)
        return fail_holder_pending();
    return error ? error : check_timeout(timeout_ns);
}

/* The order outlives this call if it has to wait, and `conclude` is then called when its result is collected. */
static int start(struct order *order, struct call call, int64_t timeout_ns, hlock_poller *poller, void *context)
{
    call.maker = order;
    call.subject = order->permits ? order->permits->name : order->requests->path;
    call.requests = order->requests;
    call.count = order->permits ? 0 : order->claim.count;
    int result = pending_start(holder_owner(order->holder), &call, timeout_ns, poller, context);
    if (result == -EINPROGRESS)
        order->holder->is_pending = true;
    else
        call.conclude(order, result);
    return result;
}

/* The owner is in use until the collection is over, so one that is lost goes at the holder's next call. */
static void end_pending(hlock_holder *holder, int result)
{
    holder->is_pending = true;
    holder_heed(holder, result);
    holder->is_pending = false;
}

/* ---- Taking ---- */

/* It loops because the semaphore can be removed between its making and its first loan. */
static int borrow(hlock_owner *owner, const hlock_claim *claim, int64_t timeout_ns)
{
    for (;;) {
        int result = hlock_sem_acquire(owner, claim->semaphore, claim->permits, timeout_ns);
        if (result != -ENOENT || !claim->semaphore_size)
            return result;
        result = hlock_sem_create(owner, claim->semaphore, claim->semaphore_size);
        if (result < 0 && result != -EEXIST)
            return result;
    }
}

static int fill(struct order *order, int64_t timeout_ns)
{
    if (order->permits)
        return borrow(holder_owner(order->holder), &order->claim, timeout_ns);
    hlock_owner *owner = holder_owner(order->holder);
    owner->resumes = order->claim.flags & HLOCK_RESUME;
    int result = (order->claim.flags & HLOCK_FLOCK ? flock_take : order_lock_paths)(order, timeout_ns);
    owner->resumes = false;
    return result;
}

/* One path with no flock needs no order. */
static int take_one(hlock_holder *holder, const hlock_claim *claim, int64_t timeout_ns)
{
    hlock_request *request = claim->requests;
    hlock_owner *owner = holder_owner(holder);
    hlock_mode mode = claim_mode(claim, request->mode);
    struct held *held = NULL;
    if (!mode_is_valid(request->mode))
        return fail_bad_mode(request->mode);
    holds_tidy(&holder->holds);
    int result = holds_reserve(&holder->holds, request->path, &held);
    if (result)
        return result;
    result = owner->entrance->lock(owner, held->name, mode, timeout_ns);
    if (result < 0) {
        held->reserved--;
        return result;
    }
    holds_add(&holder->holds, held, (struct hold){.tag = claim->tag, .mode = mode});
    held_note_result(held, mode, result);
    return request->result = result;
}

static int take_by_order(hlock_holder *holder, const hlock_claim *claim, int64_t timeout_ns)
{
    struct order *order = NULL;
    int result = order_open(holder, claim, &order);
    if (result)
        return result;
    result = fill(order, timeout_ns);
    order_close(order, result);
    return result;
}

static int take(hlock_holder *holder, const hlock_claim *claim, int64_t timeout_ns)
{
    int result = holder_attach(holder, &timeout_ns);
    if (result)
        return result;
    holder_owner(holder)->has_blocked = false;
    const bool is_simple = claim->count == 1 && !(claim->flags & (HLOCK_FLOCK | HLOCK_RESUME));
    result = (is_simple ? take_one : take_by_order)(holder, claim, timeout_ns);
    holder->lost_in_a_wait = result < 0 && holder_owner(holder)->has_blocked;
    return result < 0 ? holder_heed(holder, result) : result;
}

/*
 * The loss of an owner that held nothing is no loss to its holder, which asks again with a new one. A server may be
 * the first to say that a segment has been destroyed, but a wait that ends so is not begun again in a new segment.
 */
static NEVER_INLINE int take_in_general(hlock_holder *holder, const hlock_claim *claim, int64_t timeout_ns)
{
    int result = check_request(holder, claim, timeout_ns);
    if (result)
        return result;
    if (!holder->client->is_remote)
        return take(holder, claim, timeout_ns);
    int64_t started = clock_now();
    result = take(holder, claim, timeout_ns);
    bool was_stale = result == -ENOLINK || (result == -EIDRM && !holder->lost_in_a_wait);
    return was_stale && !holder->holds.count ? take(holder, claim, timeout_left(timeout_ns, started)) : result;
}

/* A key saves the back end from looking the path up too, and pays once the path has come round a few times. */
static NEVER_INLINE int take_without_key(hlock_holder *holder, const hlock_claim *claim, int64_t timeout_ns)
{
    struct held *held = holder->holds.recent;
    if (++held->repeats >= REPEATS_BEFORE_KEY && !holder->client->is_remote && holder_owner(holder)) {
        held->repeats = 0;
        hlock_key_close(held->key);
        hlock_key_open(holder_owner(holder), held->name, &held->key);
    }
    return take_in_general(holder, claim, timeout_ns);
}

int hlock_holder_take(hlock_holder *holder, const hlock_claim *claim, int64_t timeout_ns)
{
    struct held *held = claim_usual_record(holder, claim);
    if (!held || held->count || !mode_is_valid(claim->requests->mode) || !timeout_is_valid(timeout_ns))
        return take_in_general(holder, claim, timeout_ns);
    hlock_owner *owner = holder_owner(holder);
    if (!likely(held->key && held->key->owner == owner && !holder_is_stale(holder, owner)))
        return take_without_key(holder, claim, timeout_ns);
    hlock_request *request = claim->requests;
    int result = owner->entrance->key_lock(held->key, request->mode, timeout_ns, owner);
    if (!likely(result >= 0))
        return holder_heed(holder, result);
    *held->holds = (struct hold){.tag = claim->tag, .mode = request->mode};
    held->count = 1;
    held->abandoned = result == HLOCK_ABANDONED;
    holder->holds.count++;
    return request->result = result;
}

static int make_take(hlock_owner *owner, const struct call *call, int64_t timeout_ns)
{
    (void)owner;
    return fill(call->maker, timeout_ns);
}

static void conclude_take(void *maker, int result)
{
    hlock_holder *holder = ((struct order *)maker)->holder;
    order_close(maker, result);
    end_pending(holder, result);
}

int hlock_holder_take_start(hlock_holder *holder, const hlock_claim *claim, int64_t timeout_ns,
                            hlock_poller *poller, void *context)
{
    struct order *order = NULL;
    int error = check_request(holder, claim, timeout_ns);
    if (!error)
        error = holder_attach(holder, &timeout_ns);
    if (!error)
        error = order_open(holder, claim, &order);
    if (error)
        return error;
    return start(order, (struct call){.make = make_take, .conclude = conclude_take}, timeout_ns, poller, context);
}

int hlock_holder_withdraw(hlock_holder *holder)
{
    if (!holder)
        return fail_null("the handle");
    holder_notice_fork(holder);
    return holder->is_pending ? hlock_withdraw(holder_owner(holder))
                              : fail(-EPERM, "this holder has no request pending");
}

/* ---- Converting ---- */

/* A guard from before a fork may still step down before it releases, and must then find its hold by the new mode.
 */
static int convert_inherited(hlock_holder *holder, const hlock_claim *claim, hlock_mode mode)
{
    for (struct holds *holds = holder->holds.earlier; holds; holds = holds->earlier) {
        struct hold *hold = held_pick(holds_find(holds, claim->requests->path), claim, claim->requests);
        if (hold && hlock_mode_covers(mode_shown(hold->mode), mode)) {
            hold->mode = mode;
            return fail(-EBADF, "the hold on " QUOTED " is from before a fork, and is the parent's",
                        claim->requests->path);
        }
    }
    return fail_no_hold(claim, 0);
}

static int plan_conversion(hlock_holder *holder, const hlock_claim *claim, hlock_mode mode, struct order **order)
{
    if (claim->count != 1)
        return fail(-EINVAL, "a conversion is of one path");
    if (!mode_is_valid(mode))
        return fail_bad_mode(mode);
    struct held *held = holds_find(&holder->holds, claim->requests->path);
    struct hold *hold = held_pick(held, claim, claim->requests);
    if (!hold)
        return convert_inherited(holder, claim, mode);
    if (hold->file && flock_is_exclusive(mode) &&
        hlock_mode_held(holder_owner(holder), hold->file->proxy) == HLOCK_R)
        return fail_flock_upgrade(held->name);
    *order = calloc(1, sizeof **order + sizeof(struct order_item) + sizeof(hlock_request));
    if (!*order)
        return fail_no_memory();
    **order = (struct order){holder, *claim, (hlock_request *)(void *)((*order)->items + 1), .converted = hold,
                             .mode = claim_mode(claim, mode)};
    (*order)->items->held = held;
    *(*order)->requests =
        (hlock_request){.path = held->name, .mode = mode_for(held_rights(held, hold) | rights_of((*order)->mode))};
    return 0;
}

static int make_conversion(hlock_owner *owner, const struct call *call, int64_t timeout_ns)
{
    const struct order *order = call->maker;
    return owner->entrance->convert(owner, order->requests->path, order->requests->mode, timeout_ns);
}

static void conclude_conversion(void *maker, int result)
{
    struct order *order = maker;
    struct held *held = order->items->held;
    end_pending(order->holder, result);
    bool only_weakens = hlock_mode_covers(mode_shown(order->converted->mode), mode_shown(order->mode));
    if (result >= 0 || (order->holder->is_lost && only_weakens)) {
        order->converted->mode = order->mode;
        held->surplus = 0;
    }
    if (result >= 0) {
        held->abandoned = result == HLOCK_ABANDONED;
        order->claim.requests->result = result;
    }
    free(order);
}

int hlock_holder_convert(hlock_holder *holder, const hlock_claim *claim, hlock_mode mode, int64_t timeout_ns)
{
    struct order *order = NULL;
    int result = check_request(holder, claim, timeout_ns);
    if (!result)
        result = plan_conversion(holder, claim, mode, &order);
    if (!order)
        return result;
    result = make_conversion(holder_owner(holder), &(struct call){.maker = order}, timeout_ns);
    conclude_conversion(order, result);
    return result;
}

int hlock_holder_convert_start(hlock_holder *holder, const hlock_claim *claim, hlock_mode mode, int64_t timeout_ns,
                               hlock_poller *poller, void *context)
{
    struct order *order = NULL;
    int error = check_request(holder, claim, timeout_ns);
    if (!error)
        error = plan_conversion(holder, claim, mode, &order);
    if (!order)
        return error;
    return start(order, (struct call){.make = make_conversion, .conclude = conclude_conversion}, timeout_ns, poller,
                 context);
}
