/* The calls on semaphores. */
#include "lib/shm/named/semaphore.h"
#include "lib/api/entrance.h"
#include "lib/api/remote.h"
#include "lib/shm/named/permits.h"

static int prepare(const hlock_owner *owner, const char *text, struct name *name)
{
    int error = owner_callable(owner);
    return error ? error : named_parse(SEMAPHORE_NAMES, text, name);
}

static int prepare_amount(const hlock_owner *owner, const char *text, uint32_t permits, struct name *name)
{
    int error = prepare(owner, text, name);
    if (!error && !permits)
        return fail(-EINVAL, "0 permits of semaphore " QUOTED " are none; give at least 1", text);
    return error;
}

static int prepare_wait(const hlock_owner *owner, const char *text, uint32_t permits, int64_t timeout_ns,
                        struct name *name)
{
    int error = prepare_amount(owner, text, permits, name);
    return error || timeout_is_valid(timeout_ns) ? error : request_fail_timeout_value(timeout_ns);
}

int hlock_sem_create(hlock_owner *owner, const char *name, uint32_t permits)
{
    struct name parsed;
    int error = prepare(owner, name, &parsed);
    if (!error && owner->remote)
        return pg_sem_change(owner->remote, name, PG_SEM_CREATE, permits);
    return error ? error : semaphore_create(owner, &parsed, permits);
}

int hlock_sem_remove(hlock_owner *owner, const char *name)
{
    struct name parsed;
    int error = prepare(owner, name, &parsed);
    if (!error && owner->remote)
        return pg_sem_change(owner->remote, name, PG_SEM_REMOVE, 0);
    return error ? error : semaphore_remove(owner, &parsed);
}

int hlock_sem_value(hlock_owner *owner, const char *name, uint32_t *value)
{
    struct name parsed;
    int error = value ? prepare(owner, name, &parsed) : fail_null("the place for the value");
    if (!error && owner->remote)
        return pg_sem_read(owner->remote, name, false, value);
    return error ? error : semaphore_value(owner, &parsed, value);
}

int hlock_sem_size(hlock_owner *owner, const char *name, uint32_t *size)
{
    struct name parsed;
    int error = size ? prepare(owner, name, &parsed) : fail_null("the place for the size");
    if (!error && owner->remote)
        return pg_sem_read(owner->remote, name, true, size);
    return error ? error : semaphore_size(owner, &parsed, size);
}

int hlock_sem_resize(hlock_owner *owner, const char *name, uint32_t size)
{
    struct name parsed;
    int error = prepare(owner, name, &parsed);
    if (!error && owner->remote)
        return pg_sem_change(owner->remote, name, PG_SEM_RESIZE, size);
    return error ? error : semaphore_resize(owner, &parsed, size);
}

int hlock_sem_wait(hlock_owner *owner, const char *name, uint32_t permits, int64_t timeout_ns)
{
    struct name parsed;
    int error = prepare_wait(owner, name, permits, timeout_ns, &parsed);
    if (!error && owner->remote)
        return pg_sem_take(owner->remote, name, permits, timeout_ns, false);
    return error ? error : semaphore_take(owner, &parsed, permits, timeout_ns, KIND_SIGNAL);
}

int hlock_sem_post(hlock_owner *owner, const char *name, uint32_t permits)
{
    struct name parsed;
    int error = prepare_amount(owner, name, permits, &parsed);
    if (!error && owner->remote)
        return pg_sem_change(owner->remote, name, PG_SEM_POST, permits);
    return error ? error : semaphore_post(owner, &parsed, permits);
}

static NEVER_INLINE int acquire_in_general(hlock_owner *owner, const char *name, uint32_t permits,
                                           int64_t timeout_ns)
{
    struct name parsed;
    int error = prepare_wait(owner, name, permits, timeout_ns, &parsed);
    if (!error && owner->remote)
        return pg_sem_take(owner->remote, name, permits, timeout_ns, true);
    return error ? error : semaphore_take(owner, &parsed, permits, timeout_ns, KIND_LOAN);
}

static NEVER_INLINE int release_in_general(hlock_owner *owner, const char *name, uint32_t permits)
{
    struct name parsed;
    int error = prepare_amount(owner, name, permits, &parsed);
    if (!error && owner->remote)
        return pg_sem_release(owner->remote, name, permits);
    return error ? error : semaphore_release(owner, &parsed, permits);
}

static ALWAYS_INLINE bool may_use_lease(const hlock_owner *owner, const char *name, uint32_t permits)
{
    return likely(owner_is_ready(owner) && name && permits == 1);
}

int hlock_sem_acquire(hlock_owner *owner, const char *name, uint32_t permits, int64_t timeout_ns)
{
    if (may_use_lease(owner, name, permits) && timeout_is_valid(timeout_ns) && loan_resume(owner, name))
        return 0;
    return acquire_in_general(owner, name, permits, timeout_ns);
}

int hlock_sem_release(hlock_owner *owner, const char *name, uint32_t permits)
{
    return may_use_lease(owner, name, permits) && loan_suspend(owner, name)
               ? 0
               : release_in_general(owner, name, permits);
}

int hlock_sem_slots(hlock_owner *owner, const char *name, uint32_t *slots, size_t count)
{
    struct name parsed;
    int error = slots || !count ? prepare(owner, name, &parsed) : fail_null("the place for the numbers");
    if (!error && owner->remote)
        return pg_sem_slots(owner->remote, name, slots, count);
    return error ? error : semaphore_slots(owner, &parsed, slots, count);
}
