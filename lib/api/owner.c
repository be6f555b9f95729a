/* The calls on owners. */
#include "lib/api/entrance.h"
#include "lib/api/options.h"
#include "lib/api/pending.h"

#include <stdlib.h>

int hlock_owner_open_timed(hlock_segment *segment, const hlock_owner_options *options, int64_t timeout_ns,
                           hlock_owner **owner)
{
    if (!owner)
        return fail_null("the place for the handle");
    *owner = NULL;
    hlock_owner_options chosen = {.size = sizeof chosen};
    int error = segment_callable(segment);
    if (!error)
        error = check_timeout(timeout_ns);
    if (!error && options)
        error = options_copy(&chosen, sizeof chosen, options);
    return error ? error : segment->backend->owner_open(segment, &chosen, timeout_ns, owner);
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

static void close_owner(hlock_owner *owner, bool abandoned)
{
    if (!owner)
        return;
    if (owner->pending)
        pending_withdraw(owner->pending, LEAVE_UNTAKEN);
    owner->backend->owner_close(owner, abandoned);
    owner->backend = NULL;
    owner_shut(owner);
    if (!owner->keys)
        free(owner);
}

void hlock_owner_close(hlock_owner *owner)
{
    close_owner(owner, false);
}

void hlock_owner_abandon(hlock_owner *owner)
{
    close_owner(owner, true);
}

const char *hlock_owner_token(const hlock_owner *owner)
{
    if (!owner)
        return "";
    poke(&((hlock_owner *)(uintptr_t)owner)->is_known, true); // NOLINT(performance-no-int-to-ptr): it is ours
    return owner->token;
}

uint64_t hlock_owner_id(const hlock_owner *owner)
{
    return owner ? owner->id : 0;
}

int hlock_owner_holdings(hlock_owner *owner, int (*visit)(void *context, const hlock_holding *holding),
                         void *context)
{
    int error = visit ? owner_callable(owner) : fail_null("the visitor");
    return error ? error : owner->backend->list_holdings(owner, visit, context);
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
    return error ? error : owner->backend->set_job(owner, &chosen);
}

int hlock_owner_tether(hlock_owner *owner)
{
    int error = owner_callable(owner);
    if (!error && !owner->backend->tether)
        return fail(-ENOTSUP, "segment " QUOTED " is on a server, where an owner cannot outlive its process",
                    owner->segment->name);
    if (error)
        return error;
    owner->is_known = true;
    return owner->backend->tether(owner);
}

int hlock_tether_cut(int tether)
{
    const struct backend *const *backend = backends;
    while (!(*backend)->cut_tether)
        backend++;
    return (*backend)->cut_tether(tether);
}

void hlock_cancel(hlock_owner *owner)
{
    int saved_errno = errno;
    if (owner && owner->backend)
        owner->backend->cancel(owner);
    errno = saved_errno;
}

int64_t hlock_owner_safe_for(const hlock_owner *owner)
{
    return owner ? owner->backend->safe_for(owner) : -EINVAL;
}

int hlock_owner_on_doubt(hlock_owner *owner, hlock_doubt_notifier *notify, void *context)
{
    if (!owner)
        return fail_null("the handle");
    return owner->backend->on_doubt ? owner->backend->on_doubt(owner, notify, context) : 0;
}

int hlock_owner_confirm(hlock_owner *owner, int64_t timeout_ns)
{
    int error = owner_callable(owner);
    if (!error)
        error = check_timeout(timeout_ns);
    return error || !owner->backend->confirm ? error : owner->backend->confirm(owner, timeout_ns);
}
