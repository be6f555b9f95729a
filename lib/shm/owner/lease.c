#include "lib/shm/owner/lease.h"

#include "lib/shm/arbiter/arbiter.h"
#include "lib/shm/arbiter/queue.h"

/* Once its bits are clear, a latch holder may free the hold; but only this owner gives it a new target. */
void leases_report(struct owner *owner, uint64_t revoked)
{
    for (unsigned lease = 0; lease < LEASES; lease++) {
        if (revoked >> (lease * LEASE_BITS) & LEASE_OPEN) {
            struct target target = target_of(owner->segment, &owner->lease_holds[lease]);
            arbiter_report(owner->segment, owner->slot_index, &target);
        }
    }
}

void lease_give_up(struct owner *owner, struct entry *entry)
{
    if (!entry->lease_rights)
        return;
    atomic_fetch_and(&owner->slot->leases, ~((LEASE_RIGHTS | LEASE_OPEN) << entry->lease_shift));
    owner->leased[entry->lease_shift / LEASE_BITS] = NULL;
    entry->lease_rights = 0;
}

void leases_give_up_all(struct owner *owner)
{
    bool open = peek(&owner->slot->leases) && atomic_exchange(&owner->slot->leases, 0);
    struct latch latch;
    if (!open || !arbiter_try(&latch, owner->segment, owner->slot_index))
        return;
    for (unsigned lease = 0; lease < LEASES; lease++) {
        struct target target = target_of(owner->segment, &owner->lease_holds[lease]);
        if (hold_state(target.hold) != HOLD_FREE)
            queue_serve(&latch, &target);
    }
    arbiter_leave(&latch);
}

/* Prefers a lease that is not open to one that is idle. NODE_LEASES if each has rights in it. */
static unsigned choose_lease(struct owner *owner)
{
    uint64_t word = peek(&owner->slot->leases);
    for (unsigned lease = 0; lease < NODE_LEASES; lease++) {
        if (!(word >> (lease * LEASE_BITS) & (LEASE_RIGHTS | LEASE_OPEN)))
            return lease;
    }
    for (unsigned step = 0; step < NODE_LEASES; step++) {
        unsigned lease = owner->lease_hand++ % NODE_LEASES;
        if (!(word >> (lease * LEASE_BITS) & LEASE_RIGHTS))
            return lease;
    }
    return NODE_LEASES;
}

/* For a lease whose bits are clear. */
static void retarget(struct latch *latch, struct owner *owner, unsigned lease, enum hold_kind kind, uint32_t target)
{
    struct shm_hold *hold = &owner->lease_holds[lease];
    owner->shared->has_leased = true;
    hold_refresh(latch, hold);
    hold_prepare(latch, hold, kind, owner->slot_index, target);
    hold_store(hold, HOLD_SETTLED, 0);
}

static bool assign_lease(struct latch *latch, struct owner *owner, struct entry *entry)
{
    lease_give_up(owner, entry);
    unsigned lease = choose_lease(owner);
    if (lease == NODE_LEASES)
        return false;
    if (owner->leased[lease])
        lease_give_up(owner, owner->leased[lease]);
    retarget(latch, owner, lease, KIND_LEASE, node_index(owner->segment, entry->node));
    owner->leased[lease] = entry;
    entry->lease_shift = (uint8_t)(lease * LEASE_BITS);
    return true;
}

bool lease_open(struct latch *latch, struct owner *owner, struct entry *entry, rights_set rights)
{
    if (entry->home != HOME_LEASE && !assign_lease(latch, owner, entry))
        return false;
    struct shm_hold *hold = lease_hold(owner, entry);
    hold->wanted = entry->held | rights;
    atomic_fetch_or(&owner->slot->leases, (LEASE_OPEN | rights) << entry->lease_shift);
    hold_refresh(latch, hold);
    entry->lease_rights = (uint8_t)hold->wanted;
    entry->home = HOME_LEASE;
    return true;
}

void lease_open_permit(struct latch *latch, struct owner *owner, struct favourite *favourite, uint32_t semaphore)
{
    struct lease_change change = permit_lease_change(owner, favourite);
    unsigned lease = permit_lease_of(owner, favourite);
    atomic_fetch_and(&owner->slot->leases, ~change.open);
    retarget(latch, owner, lease, KIND_PERMIT_LEASE, semaphore);
    owner->lease_holds[lease].wanted = 1;
    atomic_fetch_or(&owner->slot->leases, change.open | change.rights);
    hold_refresh(latch, &owner->lease_holds[lease]);
    favourite->semaphore = semaphore;
    favourite->borrowed = true;
}
