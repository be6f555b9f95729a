/*
 * The way into the arbiter: the latch, taken so that whatever others have left undone is put right first.
 * `slot` is that of the calling owner, or 0.
 */
#ifndef HLOCK_ARBITER_H
#define HLOCK_ARBITER_H

#include "lib/shm/arbiter/queue.h"

/* How long calls with no timeout of their own wait for a holder that may be stopped. */
#define LATCH_WAIT_RELEASING (5 * MILLISECOND)
#define LATCH_WAIT_TRYING (70 * MILLISECOND)
#define LATCH_WAIT_MANAGING SECOND

/* Takes the latch if that needs no waiting. */
bool arbiter_try(struct latch *latch, struct segment *segment, uint32_t slot);

/* Waits until the deadline, the segment's end, or `*cancelled`, which may be NULL. */
bool arbiter_enter_by(struct latch *latch, struct segment *segment, uint32_t slot, int64_t deadline,
                      const atomic_bool *cancelled);

/* Waits for at most LATCH_WAIT_RELEASING. */
bool arbiter_enter_briefly(struct latch *latch, struct segment *segment, uint32_t slot);

/* Waits while the latch is busy, but only `wait_ns` for one that is stuck. -EBUSY, naming who has it, or -EIDRM. */
int arbiter_enter(struct latch *latch, struct segment *segment, uint32_t slot, int64_t wait_ns);

void arbiter_leave(struct latch *latch);

/* For long work that is done in pieces: leaves, and gives those who want the latch the time to take it. */
void arbiter_give_way(struct latch *latch);

/* Has the backlog worked off: by this caller, or by whoever has the latch. */
void arbiter_flush(struct segment *segment, uint32_t slot);

/* Has a queue served after something there has weakened or left. It does not wait for a stopped process. */
void arbiter_report(struct segment *segment, uint32_t slot, const struct target *target);

/* The same, for a caller that has waited long enough already. */
void arbiter_delegate(struct segment *segment, uint32_t slot, const struct target *target);

#endif
