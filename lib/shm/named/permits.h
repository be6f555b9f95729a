/* Getting permits from a semaphore. */
#ifndef HLOCK_PERMITS_H
#define HLOCK_PERMITS_H

#include "lib/shm/named/loans.h"
#include "lib/shm/owner/request.h"
#include "lib/shm/table/named.h"

struct permit_order {
    enum name_space space; /* a cell's semaphore is made if it is absent */
    const struct name *name;
    enum hold_kind kind;
    enum rank rank;
    struct named_ref from; /* set on success */
};

/* Gets request->permits of them. */
int permits_take(struct request *request, struct permit_order *order);

/* Takes back idle permits and those that have been given back unreported, and serves the queue. */
void permits_bring_up_to_date(struct latch *latch, struct shm_semaphore *semaphore);

/*
 * Leaves the arbiter, and probes the semaphore's borrowers and its first waiter. If any was dead, the next to take
 * the latch clears it, and this returns true.
 */
bool permits_leave_and_probe(struct latch *latch, const struct shm_semaphore *semaphore);

#endif
