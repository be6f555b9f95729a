#include "lib/arbiter/arbiter.h"

#include "lib/arbiter/recovery.h"
#include "lib/base/error.h"

#include <inttypes.h>

static bool catch_up(struct latch *latch)
{
    if (latch->from_the_dead)
        recovery_rebuild(latch);
    else if (atomic_load(&latch->segment->header->backlog))
        recovery_scan(latch);
    return true;
}

bool arbiter_try(struct latch *latch, hlock_segment *segment, const struct presence *holder)
{
    return latch_try(latch, segment, holder) && catch_up(latch);
}

bool arbiter_enter_by(struct latch *latch, hlock_segment *segment, const struct presence *holder, int64_t deadline,
                      const atomic_bool *cancelled)
{
    return (latch_try(latch, segment, holder) || latch_wait(latch, deadline, cancelled)) && catch_up(latch);
}

void arbiter_leave(struct latch *latch)
{
    do
        latch_release(latch);
    while (atomic_load(&latch->segment->header->backlog) && arbiter_try(latch, latch->segment, latch->holder));
}

int arbiter_enter(struct latch *latch, hlock_segment *segment, const struct presence *holder, int64_t wait_ns)
{
    if (arbiter_try(latch, segment, holder) ||
        arbiter_enter_by(latch, segment, holder, clock_now() + wait_ns, NULL))
        return 0;
    int error = segment_usable(segment);
    if (error)
        return error;
    return fail(-EBUSY, "pid %" PRId32 " has the latch of segment '%s' and does not let go; it may be stopped",
                latch_holder_pid(segment), segment->name);
}

/* We store and then look at the latch; its holder frees it and then looks here. One of us sees the other. */
bool arbiter_try_or_delegate(struct latch *latch, hlock_segment *segment, const struct presence *holder)
{
    atomic_store(&segment->header->backlog, true);
    return arbiter_try(latch, segment, holder);
}

bool arbiter_enter_or_delegate(struct latch *latch, hlock_segment *segment, const struct presence *holder)
{
    if (arbiter_try(latch, segment, holder))
        return true;
    /* If work is delegated already, someone has waited in vain before us. */
    int64_t wait_ns = atomic_load(&segment->header->backlog) ? 0 : LATCH_WAIT_RELEASING;
    return arbiter_enter_by(latch, segment, holder, clock_now() + wait_ns, NULL) ||
           arbiter_try_or_delegate(latch, segment, holder);
}

void arbiter_flush(hlock_segment *segment, const struct presence *holder)
{
    struct latch latch;
    if (arbiter_enter_by(&latch, segment, holder, clock_now() + LATCH_WAIT_RELEASING, NULL))
        arbiter_leave(&latch);
}

void arbiter_report(hlock_segment *segment, const struct presence *presence, const struct target *target)
{
    struct latch latch;
    if (arbiter_enter_or_delegate(&latch, segment, presence)) {
        queue_serve(&latch, target);
        arbiter_leave(&latch);
    }
}
