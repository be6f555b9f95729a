#include "lib/owner/request.h"

#include "lib/arbiter/arbiter.h"

#include <errno.h>
#include <inttypes.h>

int request_fail_timeout_value(int64_t timeout_ns)
{
    return fail(-EINVAL, "timeout %" PRId64 " is negative; use nanoseconds, HLOCK_NO_WAIT or HLOCK_FOREVER",
                timeout_ns);
}

/* A try has a deadline too, which applies only to the latch. */
int64_t request_deadline(struct request *request)
{
    if (request->timeout_ns == HLOCK_FOREVER)
        return NEVER;
    if (!request->deadline)
        request->deadline =
            time_after(clock_now(), request_is_try(request) ? LATCH_WAIT_TRYING : request->timeout_ns);
    return request->deadline;
}

int request_interruption(struct request *request)
{
    hlock_owner *owner = request->owner;
    int error = owner_usable(owner);
    if (error)
        return error;
    if (!request_is_try(request) && owner->cancelled && atomic_exchange(&owner->cancelled, false))
        return -ECANCELED;
    if (clock_now() < request_deadline(request))
        return 0;
    return request_is_try(request) ? -EBUSY : -ETIMEDOUT;
}

int request_take_latch(struct request *request, struct latch *latch)
{
    hlock_owner *owner = request->owner;
    if (arbiter_try(latch, owner->segment, &owner->presence))
        return 0;
    /* A short wait for the latch is no wait for the lock, so a pending cancellation must not end it. */
    int64_t deadline = request_deadline(request);
    int64_t grace = earlier(deadline, clock_now() + LATCH_WAIT_TRYING);
    if (arbiter_enter_by(latch, owner->segment, &owner->presence, grace, NULL))
        return 0;
    int error;
    while (!(error = request_interruption(request))) {
        if (arbiter_enter_by(latch, owner->segment, &owner->presence, deadline, &owner->cancelled))
            return 0;
    }
    return request_fail(request, error, NULL);
}

bool request_make_room(struct request *request)
{
    if (request->swept)
        return false;
    request->swept = true;
    slot_probe_all(request->owner->segment);
    atomic_store(&request->owner->segment->header->backlog, true);
    return true;
}

int request_conclude_try(struct request *request, struct blockers *blockers)
{
    hlock_segment *segment = request->owner->segment;
    bool any_dead = blockers_drop_dead(segment, blockers);
    bool any_alive = false;
    for (uint32_t i = 0; i < blockers_size(blockers); i++)
        any_alive |= blockers->items[i].owner != 0;
    if (any_dead && blockers->total > BLOCKERS_ROOM)
        slot_probe_all(segment);
    bool all_have_gone = !any_alive && clock_now() < request_deadline(request);
    return any_dead || all_have_gone ? -EAGAIN : request_fail(request, -EBUSY, blockers);
}

static const char *opening_words(int outcome)
{
    switch (outcome) {
    case 0:
        return "waiting for";
    case -EBUSY:
        return "would have to wait for";
    case -ETIMEDOUT:
        return "timed out waiting for";
    case -ECANCELED:
        return "cancelled while waiting for";
    default:
        return "it would be a deadlock to wait for";
    }
}

void request_describe(const struct request *request, struct sentence *sentence, int outcome)
{
    sentence_add(sentence, "%s ", opening_words(outcome));
    if (request->kind == AMOUNT_RIGHTS)
        sentence_add(sentence, "%s on", hlock_mode_name(request->mode));
    else if (request->kind == AMOUNT_PERMITS)
        sentence_add(sentence, "%" PRIu32 " permit%s of semaphore", request->permits,
                     request->permits == 1 ? "" : "s");
    else
        sentence_add(sentence, "a turn to write cell");
    sentence_add(sentence, " " QUOTED, request->subject);
}

void request_explain(const struct request *request, struct sentence *sentence, const struct blockers *blockers)
{
    if (request->node && request->node != request->subject)
        sentence_add(sentence, ", at " QUOTED, request->node);
    explain_blockers(sentence, request->owner->segment, blockers, request->kind);
}

/* With no blockers given, the latch was what it could not get. */
int request_fail(const struct request *request, int error, const struct blockers *blockers)
{
    hlock_segment *segment = request->owner->segment;
    if (error == -EIDRM || error == -EPROTO)
        return segment_refusal(segment);
    struct sentence *sentence = error_begin();
    request_describe(request, sentence, error);
    if (blockers)
        request_explain(request, sentence, blockers);
    else
        sentence_add(sentence, ": pid %" PRId32 " has the segment's latch, and may be stopped",
                     latch_holder_pid(segment));
    return error;
}
