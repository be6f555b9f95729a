/*
 * What an owner has from semaphores: permits, in a hold or under a lease, and numbers for them.
 *
 * An owner that borrows one permit again and again gets a lease, and then keeps the permit between borrowings.
 * Taking it up and laying it down are one atomic instruction each, on the owner's own cache line. Whoever finds too
 * few permits free revokes the leases first, so a kept permit is never in anybody's way, and nobody passes a
 * waiter.
 */
#ifndef HLOCK_LOANS_H
#define HLOCK_LOANS_H

#include "lib/shm/owner/lease.h"

/* The name must not be empty, as that of an unused one is. */
static ALWAYS_INLINE struct favourite *favourite_named(struct owner *owner, const char *name)
{
    struct favourite *favourite = owner->favourites;
    do {
        if (*favourite->name == *name && strcmp(favourite->name, name) == 0)
            return favourite;
    } while (++favourite < owner->favourites + PERMIT_LEASES);
    return NULL;
}

static ALWAYS_INLINE bool loan_resume(struct owner *owner, const char *name)
{
    struct favourite *favourite = favourite_named(owner, name);
    if (!favourite || favourite->borrowed || !leases_raise(owner, permit_lease_change(owner, favourite)))
        return false;
    favourite->borrowed = true;
    poke(&owner->lease_holds[permit_lease_of(owner, favourite)].held_since, segment_coarse_now(owner->segment));
    return true;
}

static ALWAYS_INLINE void favourite_lay_down(struct owner *owner, struct favourite *favourite)
{
    favourite->borrowed = false;
    leases_lower(owner, permit_lease_change(owner, favourite));
}

/* With other loans about, the permit may have a number that must go with it. */
static ALWAYS_INLINE bool loan_suspend(struct owner *owner, const char *name)
{
    struct favourite *favourite = favourite_named(owner, name);
    if (!favourite || !favourite->borrowed || owner->loan_count)
        return false;
    favourite_lay_down(owner, favourite);
    return true;
}

/* Remembers the name, in the place of one whose permit is not borrowed now. */
void favourite_add(struct latch *latch, struct owner *owner, const struct name *name);

/* Makes sure that loan_add() cannot fail. -ENOMEM. */
int loan_reserve(struct owner *owner);
void loan_add(struct owner *owner, struct shm_hold *hold);

/* The hold with the permits that it has borrowed there, other than under a lease; or NULL. */
struct shm_hold *loan_hold(const struct owner *owner, const struct shm_semaphore *semaphore);

uint32_t permits_borrowed(const struct owner *owner, const struct shm_semaphore *semaphore);

/* Stores up to `room` of its numbers there, oldest first, and returns how many it has. */
uint32_t loan_numbers(const struct owner *owner, const struct shm_semaphore *semaphore, uint32_t *numbers,
                      size_t room);

/* No more than were borrowed. */
void permits_return(struct owner *owner, const struct shm_semaphore *semaphore, uint32_t permits);

/* Gives back the newest of its numbers there, until it has only so many. */
void loan_keep_numbers(struct owner *owner, const struct shm_semaphore *semaphore, uint32_t keep);

void permits_return_all(struct owner *owner);

#endif
