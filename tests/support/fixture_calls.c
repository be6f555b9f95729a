#include "tests/support/fixture.h"

#include <pthread.h>
#include <stdatomic.h>

/* Not on a test's stack, which a failed assertion unwinds while the thread still runs. */
static struct pending {
    struct call call; /* with no owner, the place is free */
    pthread_t thread;
    atomic_bool queued, returned;
    int result;
} pendings[8];

static struct pending *pending_of(const hlock_owner *owner)
{
    for (int i = 0; i < RIG_COUNT(pendings); i++)
        if (pendings[i].call.owner == owner)
            return &pendings[i];
    rig_fail(owner ? "that owner has no call in progress" : "too many calls in progress");
}

static void note_queued(void *context, const char *sentence)
{
    (void)sentence;
    ((struct pending *)context)->queued = true;
}

static void *make_call(void *context)
{
    struct pending *pending = context;
    hlock_owner_on_wait(pending->call.owner, 0, note_queued, pending);
    pending->result = pending->call.make(&pending->call);
    hlock_owner_on_wait(pending->call.owner, 0, NULL, NULL);
    pending->returned = true;
    return NULL;
}

void launch_call(struct call call)
{
    struct pending *pending = pending_of(NULL);
    *pending = (struct pending){.call = call};
    assert_ok(pthread_create(&pending->thread, NULL, make_call, pending));
}

static void await_either(const atomic_bool *one, const atomic_bool *other)
{
    for (int64_t deadline = rig_now() + RIG_HANG_NS; !*one && !*other; rig_nap(100 * RIG_US))
        if (rig_now() > deadline)
            fail_msg("%s", "a call hangs");
}

void begin_call(struct call call)
{
    launch_call(call);
    struct pending *pending = pending_of(call.owner);
    await_either(&pending->queued, &pending->returned);
    if (!pending->queued)
        fail_msg("a call that should have waited gave %d", pending->result);
}

int finish_call(hlock_owner *owner)
{
    struct pending *pending = pending_of(owner);
    await_either(&pending->returned, &pending->returned);
    pthread_join(pending->thread, NULL);
    pending->call.owner = NULL;
    return pending->result;
}

void cancel_all_calls(void)
{
    for (int i = 0; i < RIG_COUNT(pendings); i++)
        if (pendings[i].call.owner)
            hlock_cancel(pendings[i].call.owner);
    for (int i = 0; i < RIG_COUNT(pendings); i++)
        if (pendings[i].call.owner)
            finish_call(pendings[i].call.owner);
}

static int call_lock(const struct call *call)
{
    return hlock_lock(call->owner, call->name, call->mode, HLOCK_FOREVER);
}

static int call_convert(const struct call *call)
{
    return hlock_convert(call->owner, call->name, call->mode, HLOCK_FOREVER);
}

void begin_lock(hlock_owner *owner, const char *path, hlock_mode mode)
{
    begin_call((struct call){.make = call_lock, .owner = owner, .name = path, .mode = mode});
}

void begin_convert(hlock_owner *owner, const char *path, hlock_mode mode)
{
    begin_call((struct call){.make = call_convert, .owner = owner, .name = path, .mode = mode});
}
