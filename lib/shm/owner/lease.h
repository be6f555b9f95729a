/* An owner's side of its leases: see shm_layout/slot.h. */
#ifndef HLOCK_LEASE_H
#define HLOCK_LEASE_H

#include "lib/shm/owner/owner.h"
#include "lib/shm/segment/latch.h"

static inline struct shm_hold *lease_hold(const struct owner *owner, const struct entry *entry)
{
    return &owner->lease_holds[entry->lease_shift / LEASE_BITS];
}

/* Changes to several leases, to be made with one atomic instruction. */
struct lease_change {
    uint64_t rights;
    uint64_t open; /* the LEASE_OPEN bit of each */
};

static inline void lease_change_add(struct lease_change *change, const struct entry *entry, rights_set rights)
{
    change->rights |= (uint64_t)rights << entry->lease_shift;
    change->open |= LEASE_OPEN << entry->lease_shift;
}

/* Takes the rights, if all the leases are still open. */
static inline bool leases_raise(struct owner *owner, struct lease_change change)
{
    uint64_t word = peek(&owner->slot->leases);
    return (word & change.open) == change.open &&
           atomic_compare_exchange_strong(&owner->slot->leases, &word, word | change.rights);
}

void leases_report(struct owner *owner, uint64_t revoked);

/* Drops the rights, which must all be held. Someone may be waiting behind a lease that was revoked. */
static inline void leases_lower(struct owner *owner, struct lease_change change)
{
    uint64_t revoked = change.open & ~atomic_fetch_sub(&owner->slot->leases, change.rights);
    if (!likely(!revoked))
        leases_report(owner, revoked);
}

/* Takes the rights, which conflict with nothing on the node, under a new or wider lease. False if all are busy. */
bool lease_open(struct latch *latch, struct owner *owner, struct entry *entry, rights_set rights);

/* Ends the entry's lease, if it has one. Its hold stays counted until a latch holder refreshes it. */
void lease_give_up(struct owner *owner, struct entry *entry);

void leases_give_up_all(struct owner *owner);

static inline unsigned permit_lease_of(const struct owner *owner, const struct favourite *favourite)
{
    return NODE_LEASES + (unsigned)(favourite - owner->favourites);
}

static inline struct lease_change permit_lease_change(const struct owner *owner, const struct favourite *favourite)
{
    unsigned shift = permit_lease_of(owner, favourite) * LEASE_BITS;
    return (struct lease_change){(uint64_t)RIGHT_IR << shift, LEASE_OPEN << shift};
}

/* Borrows a permit that is free, under the favourite's lease, which is not in use. */
void lease_open_permit(struct latch *latch, struct owner *owner, struct favourite *favourite, uint32_t semaphore);

#endif
