#include "lib/shm/locking/acquire.h"

#include "lib/shm/arbiter/arbiter.h"
#include "lib/shm/locking/abandoned.h"
#include "lib/shm/locking/fast_path.h"
#include "lib/shm/locking/slow_path.h"
#include "lib/shm/owner/family.h"
#include "lib/shm/segment/trace.h"
#include "lib/shm/table/gate.h"

#include <errno.h>

/* An ancestor that keeps being used is worth a lease: all leased intents together cost one instruction. */
#define INTENTS_BEFORE_LEASE 8

/* A lease is a luxury, so not when someone has the latch, who may be stopped. */
static bool is_due_a_lease(const struct owner *owner, struct entry *entry, rights_set rights)
{
    bool is_intent = rights_cover(rights_of(HLOCK_IW), rights);
    if (!is_intent || entry->held || rights_cover(entry->lease_rights, rights))
        return false;
    return ++entry->intents_taken % INTENTS_BEFORE_LEASE == 0 && !peek(&owner->segment->header->latch) &&
           node_may_be_leased(owner->segment, entry->node);
}

int acquire_node(struct request *request, struct entry *entry, rights_set rights)
{
    struct owner *owner = request->owner;
    bool covered = rights_cover(entry->held, rights);
    if (covered && !owner_has_children(owner))
        return 0;
    bool wants_lease = is_due_a_lease(owner, entry, rights);
    request->node = entry->path;
    if (covered || wants_lease || !fast_path_raise(owner, entry, rights, !request_is_try(request))) {
        int error = request_is_try(request) ? fast_path_refuse(request, entry, rights) : 0;
        if (!error)
            error = slow_path_raise(request, entry, rights, wants_lease);
        if (error)
            return error;
    }
    if (owner_surely_has_children(owner) && atomic_load(&entry->node->word) & WORD_QUEUED)
        family_search_after_grant(owner);
    return 0;
}

static int acquire_from_the_top(struct request *request, struct entry *entry, rights_set rights)
{
    int error = entry->parent ? acquire_from_the_top(request, entry->parent, intent_for(rights)) : 0;
    return error ? error : acquire_node(request, entry, rights);
}

int acquire_heed_relatives(struct owner *owner, const struct entry *entry, hlock_mode mode, int64_t timeout_ns)
{
    if (!owner_has_relatives(owner))
        return 0;
    struct request request = {
        .owner = owner, .subject = entry->path, .mode = mode_shown(mode), .timeout_ns = timeout_ns};
    int error = abandoned_heed_relatives(&request);
    return error ? acquire_failed(&request, error) : 0;
}

int acquire_path(struct owner *owner, struct entry *entry, hlock_mode mode, int64_t timeout_ns)
{
    struct request request = {
        .owner = owner, .subject = entry->path, .mode = mode_shown(mode), .timeout_ns = timeout_ns};
    rights_set withheld = owner->handle.style == CALL_POLLED ? RIGHT_DIRTY : 0;
    int error = acquire_from_the_top(&request, entry, rights_of(mode) & ~withheld);
    if (!error && owner->overlaps)
        error = abandoned_heed_ancestors(&request);
    if (!error)
        return 0;
    fast_path_trim(owner, entry);
    return acquire_failed(&request, error);
}

int acquire_failed(const struct request *request, int error)
{
    struct owner *owner = request->owner;
    struct shm_counters *counters = &owner->slot->counters;
    hlock_event_kind kind = HLOCK_EVENT_CANCEL;
    if (error == -EBUSY) {
        tally(&counters->busy, owner->handle.style != CALL_FIRST_TRY);
    } else if (error == -ETIMEDOUT) {
        tally(&counters->timeouts, 1);
        kind = HLOCK_EVENT_TIMEOUT;
    } else if (error == -EDEADLK) {
        tally(&counters->deadlocks, 1);
        kind = HLOCK_EVENT_DEADLOCK;
    }
    if (request->waited || kind != HLOCK_EVENT_CANCEL)
        trace_event(owner->segment, owner->slot_index, kind, request->subject, request->mode);
    return error;
}

int acquire_eventful_result(struct owner *owner, const struct entry *entry, hlock_mode asked)
{
    int error = segment_usable(owner->segment);
    if (error)
        return error;
    trace_event(owner->segment, owner->slot_index, HLOCK_EVENT_GRANT, entry->path, mode_of(entry->own));
    bool reads = (rights_of(asked) & RIGHT_R) != 0;
    return reads && abandoned_applies(entry, segment_status(owner->segment)) ? HLOCK_ABANDONED : HLOCK_OK;
}
