/* Getting permits from a semaphore, and giving borrowed ones back. */
#ifndef HLOCK_PERMITS_H
#define HLOCK_PERMITS_H

#include "lib/owner/request.h"
#include "lib/table/named.h"

struct permit_order {
    enum name_space space; /* a cell's semaphore is made if it is absent */
    const struct name *name;
    enum hold_kind kind;
    enum rank rank;
    struct named_ref from; /* set on success */
};

/* Gets request->permits of them. */
int permits_take(struct request *request, struct permit_order *order);

uint32_t permits_borrowed(const hlock_owner *owner, const struct shm_semaphore *semaphore);

/* No more than were borrowed. */
void permits_return(hlock_owner *owner, const struct shm_semaphore *semaphore, uint32_t permits);

/* Clears the dead among its borrowers and waiters, and catches up with the rest. */
void permits_bring_up_to_date(struct latch *latch, struct shm_semaphore *semaphore);

void permits_return_all(hlock_owner *owner);

#endif
