#include "lib/shm/owner/request.h"

#include "lib/shm/arbiter/arbiter.h"

#include <errno.h>
#include <inttypes.h>

/* A try has a deadline too, which bounds how long it goes on starting again. */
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
    struct owner *owner = request->owner;
    int error = segment_usable(owner->segment);
    if (error)
        return error;
    if (!request_is_try(request) && owner->handle.cancelled && atomic_exchange(&owner->handle.cancelled, false))
        return -ECANCELED;
    if (clock_now() < request_deadline(request))
        return 0;
    return request_is_try(request) ? -EBUSY : -ETIMEDOUT;
}

int request_take_latch(struct request *request, struct latch *latch)
{
    struct owner *owner = request->owner;
    if (owner->handle.style != CALL_BLOCKING && arbiter_enter_briefly(latch, owner->segment, owner->slot_index))
        return 0;
    if (owner->handle.style == CALL_FIRST_TRY)
        return -EBUSY;
    owner_will_block(&owner->handle);
    if (request_is_try(request)) {
        int error = arbiter_enter(latch, owner->segment, owner->slot_index, LATCH_WAIT_TRYING);
        return error ? request_fail(request, error, NULL) : 0;
    }
    if (arbiter_try(latch, owner->segment, owner->slot_index))
        return 0;
    /* A short wait for the latch is no wait for the lock, so a pending cancellation must not end it. */
    int64_t deadline = request_deadline(request);
    int64_t grace = earlier(deadline, clock_now() + LATCH_WAIT_TRYING);
    if (arbiter_enter_by(latch, owner->segment, owner->slot_index, grace, NULL))
        return 0;
    int error;
    while (!(error = request_interruption(request))) {
        if (arbiter_enter_by(latch, owner->segment, owner->slot_index, deadline, &owner->handle.cancelled))
            return 0;
    }
    return request_fail(request, error, NULL);
}

bool request_make_room(struct request *request)
{
    if (request->swept)
        return false;
    request->swept = true;
    return slot_probe_all(request->owner->segment) > 0;
}

int request_conclude_try(struct request *request, struct blockers *blockers)
{
    return blockers_stand(request->owner->segment, blockers, &request->fresh_starts)
               ? request_fail(request, -EBUSY, blockers)
               : -EAGAIN;
}

void request_describe(const struct request *request, struct sentence *sentence, int outcome)
{
    uint32_t amount = request->kind == AMOUNT_RIGHTS ? (uint32_t)request->mode : request->permits;
    wording_request(sentence, outcome, request->kind, amount, request->subject);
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
    struct segment *segment = request->owner->segment;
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

/* What the sentence of a quick refusal is made of. */
struct refusal {
    hlock_mode mode, held;
    size_t node_length;
    struct owner_card holder;
    char subject[QUOTED_ROOM];
};

static void compose_refusal(struct sentence *sentence, const void *facts)
{
    const struct refusal *refusal = facts;
    request_describe(&(struct request){.subject = refusal->subject, .mode = refusal->mode}, sentence, -EBUSY);
    if (refusal->node_length)
        sentence_add(sentence, ", at '%.*s'", (int)refusal->node_length, refusal->subject);
    sentence_add(sentence, ": ");
    explain_card(sentence, &refusal->holder);
    sentence_add(sentence, " holds %s", hlock_mode_name(refusal->held));
}

int request_refuse_quickly(const struct request *request, uint32_t holder, rights_set held)
{
    static_assert(sizeof(struct refusal) <= DEFERRED_ROOM, "the facts fit");
    struct refusal *refusal = error_defer(compose_refusal);
    refusal->mode = request->mode;
    refusal->held = mode_of(held);
    refusal->node_length = request->node == request->subject ? 0 : strnlen(request->node, QUOTED_ROOM - 1);
    size_t length = strnlen(request->subject, QUOTED_ROOM - 1);
    memcpy(refusal->subject, request->subject, length);
    refusal->subject[length] = '\0';
    explain_read_card(request->owner->segment, holder, &refusal->holder);
    return -EBUSY;
}
