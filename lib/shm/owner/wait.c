#include "lib/shm/owner/wait.h"

#include "lib/shm/arbiter/arbiter.h"
#include "lib/shm/arbiter/queue.h"
#include "lib/shm/owner/guard.h"
#include "lib/shm/owner/watch.h"
#include "lib/shm/segment/process.h"
#include "lib/shm/segment/trace.h"

#include <errno.h>
#include <inttypes.h>

/* After so many dead blockers in a row, a whole group has died, and one sweep is cheaper than many. */
#define DEATHS_BEFORE_SWEEP 4

/* So many barges between two looks make a barger. The looks are this far apart, and end in good time. */
#define BARGER_BARGES 4
#define BARGER_CHECK (150 * MICROSECOND)
#define WAKE_UP_TIME (60 * MICROSECOND)

struct wait {
    struct request *request;
    struct owner *owner;
    struct segment *segment;
    struct shm_hold *hold;
    struct target target;
    struct watch watch;
    struct guard guard;
    int64_t started, notify_at;
    bool behind; /* it meant to look at its queue, and could not get the latch */
    bool told;   /* its answer came with a post, or it gave that answer itself */
};

void wait_take_up(const struct segment *segment, struct shm_hold *hold)
{
    if (hold->kind == KIND_SIGNAL)
        hold_move(hold, HOLD_OFFERED, HOLD_SPENT);
    else
        hold_store(hold, HOLD_SETTLED, hold_read(segment, hold).held);
}

static bool is_waiting(const struct wait *wait)
{
    return hold_state(wait->hold) == HOLD_WAITING;
}

/* Never for long: the answer may come meanwhile, from a holder that is then stopped. */
static bool take_latch_briefly(struct wait *wait, struct latch *latch)
{
    return arbiter_enter_briefly(latch, wait->segment, wait->owner->slot_index);
}

static bool look_again(struct wait *wait)
{
    struct latch latch;
    wait->behind = !take_latch_briefly(wait, &latch);
    if (wait->behind) {
        watch_postpone(&wait->watch);
        return false;
    }
    if (is_waiting(wait)) {
        watch_renew(&latch, &wait->watch, wait->hold);
        wait->told = !is_waiting(wait);
    }
    arbiter_leave(&latch);
    return true;
}

static void clear_dead_blockers(struct wait *wait)
{
    for (unsigned deaths = 1; is_waiting(wait) && blockers_drop_dead(wait->segment, &wait->watch.blockers);
         deaths++) {
        if (deaths % DEATHS_BEFORE_SWEEP == 0)
            slot_probe_all(wait->segment);
        if (!look_again(wait))
            return;
    }
}

/* Falls back on those that it was watching. Says whether it has the latch. */
static bool take_latch_and_find_blockers(struct wait *wait, struct latch *latch, struct blockers *blockers)
{
    *blockers = wait->watch.blockers;
    bool latched = take_latch_briefly(wait, latch);
    if (latched && is_waiting(wait))
        waiter_blockers(latch, wait->hold, blockers);
    return latched;
}

static NEVER_INLINE void notify(struct wait *wait)
{
    struct latch latch;
    struct blockers blockers;
    if (take_latch_and_find_blockers(wait, &latch, &blockers))
        arbiter_leave(&latch);
    blockers_drop_dead(wait->segment, &blockers);
    wait->notify_at = NEVER;
    wait->request->notified = true;
    struct sentence sentence;
    sentence_clear(&sentence);
    request_describe(wait->request, &sentence, 0);
    request_explain(wait->request, &sentence, &blockers);
    wait->owner->handle.notify(wait->owner->handle.notify_context, sentence.text);
}

/*
 * A head that is nudged, and finds the lock being taken over and over, lets the barger have its turn: breaking in
 * would only swap them, at the cost of a wake-up each. It comes as soon as the barger slows down.
 */
static void let_barger_finish(struct wait *wait)
{
    const struct shm_node *node = wait->target.node;
    for (uint16_t seen = 0; node && is_waiting(wait) && !wait->owner->handle.cancelled;) {
        uint16_t barges = peek(&node->barges);
        int64_t now = clock_now();
        int64_t end = earlier(peek(&detail_of(wait->segment, node)->patient_until) + wait->segment->clock_offset -
                                  WAKE_UP_TIME,
                              request_deadline(wait->request));
        if ((uint16_t)(barges - seen) < BARGER_BARGES || end <= now ||
            guard_sleep(&wait->guard, earlier(end, now + BARGER_CHECK)))
            return;
        seen = barges;
    }
}

static int64_t longest_sleep(struct wait *wait, int64_t now)
{
    int64_t guarded = guard_renew(&wait->guard, hold_index(wait->segment, wait->hold), &wait->watch.blockers, now);
    if (!guarded)
        return wait->watch.interval;
    return wait->behind ? earlier(guarded, wait->watch.interval) : guarded;
}

/* 0 once there is an answer, or why it must stop waiting without one. */
static int await_answer(struct wait *wait)
{
    for (;;) {
        clear_dead_blockers(wait);
        if (!is_waiting(wait))
            return 0;
        int error = request_interruption(wait->request);
        if (error)
            return error;
        int64_t now = clock_now();
        if (now >= wait->notify_at) {
            notify(wait);
            continue;
        }
        int64_t end =
            earlier(earlier(now + longest_sleep(wait, now), wait->notify_at), request_deadline(wait->request));
        bool woken = guard_sleep(&wait->guard, end);
        if (woken)
            let_barger_finish(wait);
        wait->told = woken && !is_waiting(wait);
        if (is_waiting(wait) && (woken || !watch_is_current(wait->segment, &wait->watch)))
            look_again(wait);
    }
}

/* Whoever answered us may have been killed or stopped before its posts, and those who doze would not know. */
static void pass_the_news_on(struct wait *wait)
{
    struct latch latch;
    if (!take_latch_briefly(wait, &latch))
        return;
    hold_rouse_offered(&latch, hold_queue(wait->segment, wait->hold));
    arbiter_leave(&latch);
}

static void serve_and_release(struct wait *wait, struct latch *latch, bool latched)
{
    if (!latched) {
        arbiter_delegate(wait->segment, wait->owner->slot_index, &wait->target);
        return;
    }
    queue_serve(latch, &wait->target);
    arbiter_leave(latch);
}

/* Returns 0 if an answer came first after all. */
static int withdraw(struct wait *wait, int error)
{
    struct latch latch;
    struct blockers blockers;
    bool latched = take_latch_and_find_blockers(wait, &latch, &blockers);
    bool withdrawn = hold_move(wait->hold, HOLD_WAITING, HOLD_SETTLED);
    serve_and_release(wait, &latch, latched);
    if (withdrawn) {
        blockers_drop_dead(wait->segment, &blockers);
        return request_fail(wait->request, error, latched || blockers.total ? &blockers : NULL);
    }
    if (error == -ECANCELED)
        atomic_store(&wait->owner->handle.cancelled, true);
    return 0;
}

static int explain_refusal(const struct wait *wait, const struct latch *latch)
{
    const struct request *request = wait->request;
    if (wait->target.semaphore)
        return fail(-ERANGE, "cannot borrow %" PRIu32 " from semaphore " QUOTED ", which has been resized to fewer",
                    request->permits, request->subject);
    struct sentence *sentence = error_begin();
    request_describe(request, sentence, -EDEADLK);
    if (latch)
        explain_cycle(sentence, latch, wait->hold);
    else
        request_explain(request, sentence, &wait->watch.blockers);
    return -EDEADLK;
}

static int accept_refusal(struct wait *wait, struct latch *latch, bool latched)
{
    int error = explain_refusal(wait, latched ? latch : NULL);
    hold_move(wait->hold, HOLD_REFUSED, HOLD_SETTLED);
    serve_and_release(wait, latch, latched);
    return error;
}

static void begin(struct wait *wait, struct latch *latch)
{
    struct request *request = wait->request;
    struct owner *owner = wait->owner;
    wait->started = peek(&wait->hold->waiting_since) + wait->segment->clock_offset;
    wait->told = wait->behind = false;
    guard_begin(&wait->guard, owner, wait->started);
    bool notifies = owner->handle.notify && !request->notified;
    wait->notify_at = notifies ? time_after(wait->started, owner->handle.notify_delay_ns) : NEVER;
    watch_begin(latch, &wait->watch, wait->hold);
    if (wait->target.node) {
        tally(&detail_of(latch->segment, wait->target.node)->waits, 1);
        tally(&owner->slot->counters.waits, 1);
    }
    arbiter_leave(latch);
    if (wait->target.node && !request->waited)
        trace_event(wait->segment, owner->slot_index, HLOCK_EVENT_WAIT, request->subject, request->mode);
    request->waited = true;
    owner_will_block(&owner->handle);
}

/* Called while the hold still keeps the node from being evicted. */
static void count_time(const struct wait *wait)
{
    if (!wait->target.node)
        return;
    uint64_t waited = (uint64_t)time_since(wait->started, clock_now());
    atomic_fetch_add(&detail_of(wait->segment, wait->target.node)->wait_ns, waited);
    tally(&wait->owner->slot->counters.wait_ns, waited);
}

static int sleep_for_answer(struct wait *wait, struct latch *latch)
{
    begin(wait, latch);
    int cancellation = cancellation_off();
    int error = await_answer(wait);
    guard_end(&wait->guard);
    if (!error && !wait->told)
        pass_the_news_on(wait);
    cancellation_restore(cancellation);
    count_time(wait);
    return error ? withdraw(wait, error) : 0;
}

int wait_in_queue(struct request *request, struct latch *latch, struct shm_hold *hold)
{
    struct wait wait;
    wait.request = request;
    wait.owner = request->owner;
    wait.segment = latch->segment;
    wait.hold = hold;
    wait.target = target_of(wait.segment, hold);
    if (hold_state(hold) == HOLD_REFUSED)
        return accept_refusal(&wait, latch, true);
    int error = 0;
    if (is_waiting(&wait))
        error = sleep_for_answer(&wait, latch);
    else
        arbiter_leave(latch);
    if (error)
        return error;
    if (hold_state(hold) == HOLD_REFUSED)
        return accept_refusal(&wait, latch, take_latch_briefly(&wait, latch));
    if (hold_state(hold) != HOLD_OFFERED)
        return fail(-EPROTO, "segment '%s' is damaged: a waiter's record was overwritten", wait.segment->name);
    wait_take_up(wait.segment, hold);
    return 0;
}
