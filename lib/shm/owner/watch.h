/*
 * What a sleeping waiter keeps an eye on. Nobody wakes it when a blocker dies, or dies halfway through letting
 * go, so it checks for both from time to time. While all is well, that needs no latch.
 */
#ifndef HLOCK_WATCH_H
#define HLOCK_WATCH_H

#include "lib/shm/arbiter/blocker.h"

struct watch {
    struct blockers blockers;
    struct observation posts; /* of a semaphore */
    bool in_front;
    int64_t interval;
    int64_t trusted_until;
    uint32_t borrowers_seen; /* of a semaphore that has too many to watch at once */
};

/* Those that stand between a semaphore's waiter and its permits. With no waiter, a newcomer. */
void semaphore_blockers(const struct latch *latch, const struct shm_semaphore *semaphore,
                        const struct shm_hold *waiter, uint32_t borrowers_to_skip, struct blockers *blockers);

/* Everyone in a waiter's way, for a message. */
void waiter_blockers(const struct latch *latch, const struct shm_hold *waiter, struct blockers *blockers);

void watch_begin(struct latch *latch, struct watch *watch, struct shm_hold *waiter);

/* Serves the waiter's queue, and then decides again what to watch and how often. */
void watch_renew(struct latch *latch, struct watch *watch, struct shm_hold *waiter);

/* For when the latch could not be had. */
void watch_postpone(struct watch *watch);

bool watch_is_current(const struct segment *segment, const struct watch *watch);

#endif
