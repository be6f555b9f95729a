/* The way into the arbiter: the latch, taken so that whatever others have left undone is put right first. */
#ifndef HLOCK_ARBITER_H
#define HLOCK_ARBITER_H

#include "lib/arbiter/queue.h"

/* How long calls with no timeout of their own wait for a holder that may be stopped. */
#define LATCH_WAIT_RELEASING (5 * MILLISECOND)
#define LATCH_WAIT_TRYING (70 * MILLISECOND)
#define LATCH_WAIT_MANAGING SECOND

/* Takes the latch if that needs no waiting. */
bool arbiter_try(struct latch *latch, hlock_segment *segment, const struct presence *holder);

/* Waits until the deadline, the segment's end, or `*cancelled`, which may be NULL. */
bool arbiter_enter_by(struct latch *latch, hlock_segment *segment, const struct presence *holder, int64_t deadline,
                      const atomic_bool *cancelled);

/* -EBUSY, naming who has the latch, or -EIDRM. */
int arbiter_enter(struct latch *latch, hlock_segment *segment, const struct presence *holder, int64_t wait_ns);

/* For a caller that has changed the truth. If this fails, the next holder catches up in its place. */
bool arbiter_enter_or_delegate(struct latch *latch, hlock_segment *segment, const struct presence *holder);

/* The same, for a caller that has waited long enough already. */
bool arbiter_try_or_delegate(struct latch *latch, hlock_segment *segment, const struct presence *holder);

void arbiter_leave(struct latch *latch);

/* Has the backlog worked off, by this caller if it can. */
void arbiter_flush(hlock_segment *segment, const struct presence *holder);

/* Has a queue served after something there has weakened or left. It does not wait for a stopped process. */
void arbiter_report(hlock_segment *segment, const struct presence *presence, const struct target *target);

#endif
