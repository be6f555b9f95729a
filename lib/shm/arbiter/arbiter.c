#include "lib/shm/arbiter/arbiter.h"

#include "lib/base/error.h"
#include "lib/base/sleep.h"
#include "lib/shm/arbiter/recovery.h"

#include <inttypes.h>

/* Long enough for one who spins on the latch, and for one who sleeps on it, to come and take it. */
#define TIME_FOR_A_SPINNER (10 * MICROSECOND)
#define TIME_FOR_A_SLEEPER (200 * MICROSECOND)

static bool catch_up(struct latch *latch)
{
    if (latch->from_the_dead)
        recovery_rebuild(latch);
    else if (atomic_load(&latch->segment->header->backlog))
        recovery_catch_up(latch);
    return true;
}

bool arbiter_try(struct latch *latch, struct segment *segment, uint32_t slot)
{
    return latch_try(latch, segment, slot) && catch_up(latch);
}

bool arbiter_enter_by(struct latch *latch, struct segment *segment, uint32_t slot, int64_t deadline,
                      const atomic_bool *cancelled)
{
    return (latch_try(latch, segment, slot) || latch_wait_until(latch, deadline, cancelled)) && catch_up(latch);
}

bool arbiter_enter_briefly(struct latch *latch, struct segment *segment, uint32_t slot)
{
    return (latch_try(latch, segment, slot) || latch_wait_until(latch, clock_now() + LATCH_WAIT_RELEASING, NULL)) &&
           catch_up(latch);
}

int arbiter_enter(struct latch *latch, struct segment *segment, uint32_t slot, int64_t wait_ns)
{
    if ((latch_try(latch, segment, slot) || latch_wait_unless_stuck(latch, wait_ns)) && catch_up(latch))
        return 0;
    int error = segment_usable(segment);
    if (error)
        return error;
    return fail(-EBUSY, "pid %" PRId32 " has the latch of segment '%s' and does not let go; it may be stopped",
                latch_holder_pid(segment), segment->name);
}

/* Others add to the backlog and then look at the latch; we free it and then look here. One of us sees the other. */
void arbiter_leave(struct latch *latch)
{
    do
        latch_release(latch);
    while (atomic_load(&latch->segment->header->backlog) && arbiter_try(latch, latch->segment, latch->slot));
}

void arbiter_give_way(struct latch *latch)
{
    bool has_sleepers = (peek(&latch->segment->header->latch) & LATCH_SLEEPERS) != 0;
    arbiter_leave(latch);
    if (has_sleepers)
        sleep_for(TIME_FOR_A_SLEEPER);
    else
        spin_until(clock_now() + TIME_FOR_A_SPINNER);
}

void arbiter_flush(struct segment *segment, uint32_t slot)
{
    struct latch latch;
    if (arbiter_enter_briefly(&latch, segment, slot))
        arbiter_leave(&latch);
}

void arbiter_delegate(struct segment *segment, uint32_t slot, const struct target *target)
{
    struct latch latch;
    backlog_add(segment, target_as_chore(segment, target));
    if (arbiter_try(&latch, segment, slot))
        arbiter_leave(&latch);
}

/* If there is a backlog already, someone may have waited in vain before us, so we only see whether the holder
 * lives. */
void arbiter_report(struct segment *segment, uint32_t slot, const struct target *target)
{
    struct latch latch;
    if (!arbiter_try(&latch, segment, slot) &&
        !arbiter_enter_by(&latch, segment, slot,
                          clock_now() + (atomic_load(&segment->header->backlog) ? 0 : LATCH_WAIT_RELEASING),
                          NULL)) {
        arbiter_delegate(segment, slot, target);
        return;
    }
    queue_serve(&latch, target);
    arbiter_leave(&latch);
}
