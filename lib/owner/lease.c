#include "lib/owner/lease.h"

#include "lib/arbiter/arbiter.h"
#include "lib/arbiter/queue.h"

/* Once its bits are clear, a latch holder may free the hold; but only this owner gives it a new target. */
static void serve_behind(struct latch *latch, struct shm_hold *lease)
{
    struct target target = {.hold = lease, .node = node_at(latch->segment, lease->target)};
    queue_serve(latch, &target);
}

void leases_report(hlock_owner *owner, uint64_t revoked)
{
    struct latch latch;
    if (!arbiter_enter_or_delegate(&latch, owner->segment, &owner->presence))
        return;
    for (unsigned lease = 0; lease < LEASES; lease++) {
        if (revoked >> (lease * LEASE_BITS) & LEASE_OPEN)
            serve_behind(&latch, &owner->lease_holds[lease]);
    }
    arbiter_leave(&latch);
}

void lease_give_up(hlock_owner *owner, struct entry *entry)
{
    if (!entry->lease_rights)
        return;
    atomic_fetch_and(&owner->slot->leases, ~((LEASE_RIGHTS | LEASE_OPEN) << entry->lease_shift));
    owner->leased[entry->lease_shift / LEASE_BITS] = NULL;
    entry->lease_rights = 0;
}

void leases_give_up_all(hlock_owner *owner)
{
    uint64_t open = atomic_exchange(&owner->slot->leases, 0);
    struct latch latch;
    if (!open || !arbiter_try(&latch, owner->segment, &owner->presence))
        return;
    for (unsigned lease = 0; lease < LEASES; lease++) {
        if (hold_state(&owner->lease_holds[lease]) != HOLD_FREE)
            serve_behind(&latch, &owner->lease_holds[lease]);
    }
    arbiter_leave(&latch);
}

/* Prefers a lease that is not open to one that is idle. LEASES if each has rights in it. */
static unsigned choose_lease(hlock_owner *owner)
{
    uint64_t word = peek(&owner->slot->leases);
    for (unsigned lease = 0; lease < LEASES; lease++) {
        if (!(word >> (lease * LEASE_BITS) & (LEASE_RIGHTS | LEASE_OPEN)))
            return lease;
    }
    for (unsigned step = 0; step < LEASES; step++) {
        unsigned lease = owner->lease_hand++ % LEASES;
        if (!(word >> (lease * LEASE_BITS) & LEASE_RIGHTS))
            return lease;
    }
    return LEASES;
}

static bool assign_lease(struct latch *latch, hlock_owner *owner, struct entry *entry)
{
    lease_give_up(owner, entry);
    unsigned lease = choose_lease(owner);
    if (lease == LEASES)
        return false;
    if (owner->leased[lease])
        lease_give_up(owner, owner->leased[lease]);
    struct shm_hold *hold = &owner->lease_holds[lease];
    owner->shared->has_leased = true;
    hold_refresh(latch, hold);
    hold_prepare(latch, hold, KIND_LEASE, owner->slot_index, node_index(owner->segment, entry->node));
    hold_store(hold, HOLD_SETTLED, 0);
    owner->leased[lease] = entry;
    entry->lease_shift = (uint8_t)(lease * LEASE_BITS);
    return true;
}

bool lease_open(struct latch *latch, hlock_owner *owner, struct entry *entry, rights_set rights)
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
