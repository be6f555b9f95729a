/* The calls on owners. */
#include "lib/api/entrance.h"
#include "lib/api/pending.h"
#include "lib/api/remote.h"
#include "lib/shm/locking/lock.h"
#include "lib/shm/named/permits.h"
#include "lib/shm/owner/lifetime.h"
#include "lib/shm/segment/format.h"
#include "lib/shm/segment/process.h"

int hlock_owner_open_timed(hlock_segment *segment, const hlock_owner_options *options, int64_t timeout_ns,
                           hlock_owner **owner)
{
    if (!owner)
        return fail_null("the place for the handle");
    *owner = NULL;
    hlock_owner_options chosen = {.size = sizeof chosen};
    int error = segment_callable(segment);
    if (!error && !timeout_is_valid(timeout_ns))
        error = request_fail_timeout_value(timeout_ns);
    if (!error && options)
        error = options_copy(&chosen, sizeof chosen, options);
    if (error)
        return error;
    return segment->remote ? remote_owner_open(segment, &chosen, timeout_ns, owner)
                           : owner_open(segment, &chosen, owner);
}

int hlock_owner_open_with(hlock_segment *segment, const hlock_owner_options *options, hlock_owner **owner)
{
    return hlock_owner_open_timed(segment, options, HLOCK_FOREVER, owner);
}

int hlock_owner_open(hlock_segment *segment, const char *label, hlock_owner **owner)
{
    const hlock_owner_options options = {.size = sizeof options, .label = label};
    return hlock_owner_open_with(segment, &options, owner);
}

void hlock_owner_close(hlock_owner *owner)
{
    if (!owner)
        return;
    if (owner->pending)
        pending_withdraw(owner->pending, LEAVE_UNTAKEN);
    if (owner->remote) {
        remote_owner_close(owner, false);
        return;
    }
    if (!segment_is_inherited(owner->segment)) {
        unlock_all(owner);
        permits_return_all(owner);
        owner_leave(owner);
    }
    owner_dispose(owner);
}

void hlock_owner_abandon(hlock_owner *owner)
{
    if (!owner)
        return;
    if (owner->pending)
        pending_withdraw(owner->pending, LEAVE_UNTAKEN);
    if (owner->remote) {
        remote_owner_close(owner, true);
        return;
    }
    if (!segment_is_inherited(owner->segment))
        owner_die(owner);
    owner_dispose(owner);
}

const char *hlock_owner_token(const hlock_owner *owner)
{
    return owner ? owner->token : "";
}

void hlock_owner_on_wait(hlock_owner *owner, int64_t delay_ns, hlock_wait_notifier *notify, void *context)
{
    if (!owner || owner->pending)
        return;
    owner->notify = notify;
    owner->notify_context = context;
    owner->notify_delay_ns = delay_ns;
}

int hlock_owner_set_job(hlock_owner *owner, const hlock_job *job)
{
    hlock_job chosen = {0};
    int error = owner_callable(owner);
    if (!error && job)
        error = options_copy(&chosen, sizeof chosen, job);
    if (!error && owner->remote)
        return pg_owner_set_job(owner->remote, &chosen);
    if (!error)
        slot_write_job(owner->slot, &chosen);
    return error;
}

void hlock_cancel(hlock_owner *owner)
{
    if (owner && owner->remote)
        pg_cancel(owner->remote);
    if (!owner || segment_status(owner->segment) & STATUS_UNUSABLE)
        return;
    int saved_errno = errno;
    const hlock_segment *segment = owner->segment;
    uint32_t slot = owner->slot_index;
    atomic_store(&owner->cancelled, true);
    slot_wake_own(segment, slot);
    errno = saved_errno;
}
