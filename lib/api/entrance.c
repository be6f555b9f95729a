#include "lib/api/entrance.h"

static _Thread_local const hlock_owner *claimed;

int owner_callable(const hlock_owner *owner)
{
    if (!owner)
        return fail_null("the handle");
    if (!owner->backend)
        return fail(-EBADF, "the key's owner has been closed");
    int error = owner->backend->owner_refusal(owner);
    if (error || !owner->pending || owner == claimed)
        return error;
    return fail(
        -EALREADY,
        "this owner has a request pending; collect it with hlock_poller_next(), or end it with hlock_withdraw()");
}

/* ---- The direct operations of an owner that is shut ---- */

static int lock(hlock_owner *owner, const char *path, hlock_mode mode, int64_t timeout_ns)
{
    int error = owner_callable(owner);
    return error ? error : owner->backend->lock(owner, path, mode, timeout_ns);
}

static int convert(hlock_owner *owner, const char *path, hlock_mode mode, int64_t timeout_ns)
{
    int error = owner_callable(owner);
    return error ? error : owner->backend->convert(owner, path, mode, timeout_ns);
}

static int unlock(hlock_owner *owner, const char *path)
{
    int error = owner_callable(owner);
    return error ? error : owner->backend->unlock(owner, path);
}

static int unlock_all(hlock_owner *owner)
{
    int error = owner_callable(owner);
    return error ? error : owner->backend->unlock_all(owner);
}

static int sem_acquire(hlock_owner *owner, const char *name, uint32_t permits, int64_t timeout_ns)
{
    int error = owner_callable(owner);
    return error ? error : owner->backend->sem_acquire(owner, name, permits, timeout_ns);
}

static int sem_release(hlock_owner *owner, const char *name, uint32_t permits)
{
    int error = owner_callable(owner);
    return error ? error : owner->backend->sem_release(owner, name, permits);
}

static const struct backend shut = {.lock = lock,
                                    .convert = convert,
                                    .unlock = unlock,
                                    .unlock_all = unlock_all,
                                    .key_lock = key_lock_by_path,
                                    .key_convert = key_convert_by_path,
                                    .key_unlock = key_unlock_by_path,
                                    .sem_acquire = sem_acquire,
                                    .sem_release = sem_release};

void owner_shut(hlock_owner *owner)
{
    owner->entrance = &shut;
}

void owner_claim(const hlock_owner *owner)
{
    claimed = owner;
}

void owner_reopen(hlock_owner *owner)
{
    owner->entrance = owner->backend;
}
