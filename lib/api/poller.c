/* The calls whose waits an event loop can poll for. */
#include "lib/api/entrance.h"
#include "lib/api/pending.h"

int hlock_poller_open(hlock_poller **poller)
{
    if (!poller)
        return fail_null("the place for the handle");
    *poller = NULL;
    return poller_open(poller);
}

int hlock_poller_fd(const hlock_poller *poller)
{
    return poller ? poller_fd(poller) : fail_null("the poller");
}

int hlock_poller_next(hlock_poller *poller, hlock_completion *completion)
{
    if (!poller || !completion)
        return fail_null(poller ? "the place for the result" : "the poller");
    return poller_next(poller, completion);
}

void hlock_poller_close(hlock_poller *poller)
{
    if (poller)
        poller_close(poller);
}

int hlock_withdraw(hlock_owner *owner)
{
    if (owner && owner->pending)
        return pending_withdraw(owner->pending, TAKE_UP);
    int error = owner_callable(owner);
    return error ? error : fail(-EPERM, "this owner has no request pending");
}

static int make_lock(hlock_owner *owner, const struct call *call, int64_t timeout_ns)
{
    return hlock_lock(owner, call->subject, call->mode, timeout_ns);
}

int hlock_lock_start(hlock_owner *owner, const char *path, hlock_mode mode, int64_t timeout_ns,
                     hlock_poller *poller, void *context)
{
    return pending_start(owner, &(struct call){make_lock, .subject = path, .mode = mode}, timeout_ns, poller,
                         context);
}

static int make_convert(hlock_owner *owner, const struct call *call, int64_t timeout_ns)
{
    return hlock_convert(owner, call->subject, call->mode, timeout_ns);
}

int hlock_convert_start(hlock_owner *owner, const char *path, hlock_mode mode, int64_t timeout_ns,
                        hlock_poller *poller, void *context)
{
    return pending_start(owner, &(struct call){make_convert, .subject = path, .mode = mode}, timeout_ns, poller,
                         context);
}

static int make_lock_all(hlock_owner *owner, const struct call *call, int64_t timeout_ns)
{
    return hlock_lock_all(owner, call->requests, call->count, timeout_ns);
}

int hlock_lock_all_start(hlock_owner *owner, hlock_request *requests, size_t count, int64_t timeout_ns,
                         hlock_poller *poller, void *context)
{
    return pending_start(
        owner, &(struct call){make_lock_all, .subject = "several paths", .requests = requests, .count = count},
        timeout_ns, poller, context);
}

static int make_sem_wait(hlock_owner *owner, const struct call *call, int64_t timeout_ns)
{
    return hlock_sem_wait(owner, call->subject, call->permits, timeout_ns);
}

int hlock_sem_wait_start(hlock_owner *owner, const char *name, uint32_t permits, int64_t timeout_ns,
                         hlock_poller *poller, void *context)
{
    return pending_start(
        owner, &(struct call){make_sem_wait, .subject = name, .permits = permits, .uses_permits_up = true},
        timeout_ns, poller, context);
}

static int make_sem_acquire(hlock_owner *owner, const struct call *call, int64_t timeout_ns)
{
    return hlock_sem_acquire(owner, call->subject, call->permits, timeout_ns);
}

int hlock_sem_acquire_start(hlock_owner *owner, const char *name, uint32_t permits, int64_t timeout_ns,
                            hlock_poller *poller, void *context)
{
    return pending_start(owner, &(struct call){make_sem_acquire, .subject = name, .permits = permits}, timeout_ns,
                         poller, context);
}
