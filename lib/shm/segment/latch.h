/*
 * The one latch that guards every derived field. A function that takes a `struct latch` needs it held.
 * This is the bare latch. Callers go through lib/shm/arbiter/arbiter.h, which also puts right what others have
 * left.
 */
#ifndef HLOCK_LATCH_H
#define HLOCK_LATCH_H

#include "lib/base/clock.h"
#include "lib/shm/segment/liveness.h"

#define LATCH_WAKES 2048

struct latch {
    struct segment *segment;
    uint32_t slot;      /* of the owner that holds it; 0 for an onlooker */
    bool from_the_dead; /* its last holder died, so the derived state may be half-written */
    uint32_t wake_count;
    uint16_t wakes[LATCH_WAKES];
};

/* Takes it if that needs no waiting. */
bool latch_try(struct latch *latch, struct segment *segment, uint32_t slot);

/* These two are for after latch_try() has failed. Both give up if the segment is destroyed. */

/* Waits until the deadline, or until `*cancelled`, which may be NULL. */
bool latch_wait_until(struct latch *latch, int64_t deadline, const atomic_bool *cancelled);

/* Waits for as long as the latch is only busy. Gives up once a holder that is not running has had it that long. */
bool latch_wait_unless_stuck(struct latch *latch, int64_t patience_ns);

void latch_release(struct latch *latch);

bool latch_holder_is_dead(struct segment *segment);

/* Wakes an owner once the latch is free, so that it does not preempt us only to wait for it. */
void latch_wake(struct latch *latch, uint32_t slot);

/* 0 if it is free. */
int32_t latch_holder_pid(const struct segment *segment);

#endif
