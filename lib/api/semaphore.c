/* The calls on semaphores. */
#include "lib/named/semaphore.h"
#include "lib/named/permits.h"

static int prepare(const hlock_owner *owner, const char *text, struct name *name)
{
    int error = owner_usable(owner);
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
    return error ? error : semaphore_create(owner, &parsed, permits);
}

int hlock_sem_remove(hlock_owner *owner, const char *name)
{
    struct name parsed;
    int error = prepare(owner, name, &parsed);
    return error ? error : semaphore_remove(owner, &parsed);
}

int hlock_sem_value(hlock_owner *owner, const char *name, uint32_t *value)
{
    struct name parsed;
    int error = value ? prepare(owner, name, &parsed) : fail_null("the place for the value");
    return error ? error : semaphore_value(owner, &parsed, value);
}

int hlock_sem_wait(hlock_owner *owner, const char *name, uint32_t permits, int64_t timeout_ns)
{
    struct name parsed;
    int error = prepare_wait(owner, name, permits, timeout_ns, &parsed);
    return error ? error : semaphore_take(owner, &parsed, permits, timeout_ns, KIND_SIGNAL);
}

int hlock_sem_post(hlock_owner *owner, const char *name, uint32_t permits)
{
    struct name parsed;
    int error = prepare_amount(owner, name, permits, &parsed);
    return error ? error : semaphore_post(owner, &parsed, permits);
}

int hlock_sem_acquire(hlock_owner *owner, const char *name, uint32_t permits, int64_t timeout_ns)
{
    struct name parsed;
    int error = prepare_wait(owner, name, permits, timeout_ns, &parsed);
    return error ? error : semaphore_take(owner, &parsed, permits, timeout_ns, KIND_LOAN);
}

int hlock_sem_release(hlock_owner *owner, const char *name, uint32_t permits)
{
    struct name parsed;
    int error = prepare_amount(owner, name, permits, &parsed);
    return error ? error : semaphore_release(owner, &parsed, permits);
}
