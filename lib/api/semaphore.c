/* The calls on semaphores. */
#include "lib/api/entrance.h"

static int prepare(const hlock_owner *owner, const char *text, struct name *name)
{
    int error = owner_callable(owner);
    return error ? error : name_parse("semaphore", text, name);
}

static int prepare_request(const hlock_owner *owner, const char *text, uint32_t permits, int64_t timeout_ns,
                           struct name *name)
{
    int error = prepare(owner, text, name);
    if (!error && !permits)
        return fail_no_permits(text);
    return error ? error : check_timeout(timeout_ns);
}

int hlock_sem_create(hlock_owner *owner, const char *name, uint32_t permits)
{
    struct name parsed;
    int error = prepare(owner, name, &parsed);
    return error ? error : owner->backend->sem_create(owner, &parsed, permits);
}

int hlock_sem_remove(hlock_owner *owner, const char *name)
{
    struct name parsed;
    int error = prepare(owner, name, &parsed);
    return error ? error : owner->backend->sem_remove(owner, &parsed);
}

int hlock_sem_value(hlock_owner *owner, const char *name, uint32_t *value)
{
    struct name parsed;
    int error = value ? prepare(owner, name, &parsed) : fail_null("the place for the value");
    return error ? error : owner->backend->sem_value(owner, &parsed, value);
}

int hlock_sem_size(hlock_owner *owner, const char *name, uint32_t *size)
{
    struct name parsed;
    int error = size ? prepare(owner, name, &parsed) : fail_null("the place for the size");
    return error ? error : owner->backend->sem_size(owner, &parsed, size);
}

int hlock_sem_resize(hlock_owner *owner, const char *name, uint32_t size)
{
    struct name parsed;
    int error = prepare(owner, name, &parsed);
    return error ? error : owner->backend->sem_resize(owner, &parsed, size);
}

int hlock_sem_wait(hlock_owner *owner, const char *name, uint32_t permits, int64_t timeout_ns)
{
    struct name parsed;
    int error = prepare_request(owner, name, permits, timeout_ns, &parsed);
    return error ? error : owner->backend->sem_wait(owner, &parsed, permits, timeout_ns);
}

int hlock_sem_post(hlock_owner *owner, const char *name, uint32_t permits)
{
    struct name parsed;
    int error = prepare_request(owner, name, permits, HLOCK_NO_WAIT, &parsed);
    return error ? error : owner->backend->sem_post(owner, &parsed, permits);
}

static NEVER_INLINE int refuse(const hlock_owner *owner, const char *name, uint32_t permits, int64_t timeout_ns)
{
    struct name parsed;
    return prepare_request(owner, name, permits, timeout_ns, &parsed);
}

int hlock_sem_acquire(hlock_owner *owner, const char *name, uint32_t permits, int64_t timeout_ns)
{
    if (!likely(owner && permits && timeout_is_valid(timeout_ns)))
        return refuse(owner, name, permits, timeout_ns);
    return owner->entrance->sem_acquire(owner, name, permits, timeout_ns);
}

int hlock_sem_release(hlock_owner *owner, const char *name, uint32_t permits)
{
    if (!likely(owner && permits))
        return refuse(owner, name, permits, HLOCK_NO_WAIT);
    return owner->entrance->sem_release(owner, name, permits);
}

int hlock_sem_slots(hlock_owner *owner, const char *name, uint32_t *slots, size_t count)
{
    struct name parsed;
    int error = slots || !count ? prepare(owner, name, &parsed) : fail_null("the place for the numbers");
    return error ? error : owner->backend->sem_slots(owner, &parsed, slots, count);
}
