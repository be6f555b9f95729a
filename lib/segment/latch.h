/*
 * The one latch that guards every derived field. A function that takes a `struct latch` needs it held.
 * Whoever takes it first puts right what others have left: see recovery.h.
 */
#ifndef HLOCK_LATCH_H
#define HLOCK_LATCH_H

#include "lib/base/clock.h"
#include "lib/segment/liveness.h"

/* How long calls with no timeout of their own wait for a holder that may be stopped. */
#define LATCH_WAIT_RELEASING (5 * MILLISECOND)
#define LATCH_WAIT_TRYING (70 * MILLISECOND)
#define LATCH_WAIT_MANAGING SECOND

#define LATCH_WAKES 2048

struct latch {
    hlock_segment *segment;
    const struct presence *holder;
    uint32_t wake_count;
    uint16_t wakes[LATCH_WAKES];
};

/* Takes it if that needs no waiting. */
bool latch_try(struct latch *latch, hlock_segment *segment, const struct presence *holder);

/* Waits until the deadline, the segment's end, or `*cancelled`, which may be NULL. */
bool latch_take_until(struct latch *latch, hlock_segment *segment, const struct presence *holder, int64_t deadline,
                      const atomic_bool *cancelled);

/* -EBUSY, naming who has it, or -EIDRM. */
int latch_take(struct latch *latch, hlock_segment *segment, const struct presence *holder, int64_t wait_ns);

/* For a caller that has changed the truth. If this fails, the next holder tidies up in its place. */
bool latch_take_or_delegate(struct latch *latch, hlock_segment *segment, const struct presence *holder);

/* The same, for a caller that has waited long enough already. */
bool latch_try_or_delegate(struct latch *latch, hlock_segment *segment, const struct presence *holder);

void latch_release(struct latch *latch);

/* Has whatever is backlog tidied, by this caller if it can. */
void latch_flush(hlock_segment *segment, const struct presence *holder);

/* Wakes an owner once the latch is free, so that it does not preempt us only to wait for it. */
void latch_wake(struct latch *latch, uint32_t slot);

/* 0 if it is free. */
int32_t latch_holder_pid(const hlock_segment *segment);

#endif
