#include "lib/shm/arbiter/blocker.h"

#include "lib/base/policy.h"
#include "lib/shm/table/gate.h"

bool blockers_drop_dead(struct segment *segment, struct blockers *blockers)
{
    bool found = false;
    for (uint32_t i = 0; i < blockers_size(blockers); i++) {
        enum owner_fate fate = slot_probe(segment, blockers->items[i].owner);
        found |= fate == OWNER_DEAD;
        if (fate != OWNER_ALIVE)
            blockers->items[i].owner = 0;
    }
    return found;
}

bool blockers_stand(struct segment *segment, struct blockers *blockers, uint32_t *fresh_starts)
{
    if (blockers_drop_dead(segment, blockers)) {
        if (blockers->total > BLOCKERS_ROOM)
            slot_probe_all(segment);
        return false;
    }
    for (uint32_t i = 0; i < blockers_size(blockers); i++) {
        if (blockers->items[i].owner)
            return true;
    }
    return ++*fresh_starts > MOST_FRESH_STARTS;
}

/* The observation is read first: if the hold changes in between, the observation fails rather than the blocker. */
struct blocker blocker_holding(const struct segment *segment, const struct shm_hold *hold)
{
    struct blocker blocker = {.owner = slot_occupant(segment, hold->slot),
                              .observation = observe(&hold->word, UINT64_MAX)};
    if (hold_is_lease(hold))
        blocker.lease =
            observe(&slot_at(segment, hold->slot)->leases, LEASE_RIGHTS << lease_shift_of(segment, hold));
    blocker.amount = hold_read(segment, hold).held;
    return blocker;
}

struct blocker blocker_waiting(const struct segment *segment, const struct shm_hold *hold)
{
    struct observation observation = observe(&hold->word, UINT64_MAX);
    uint32_t wanted = hold_word_state(observation.seen) == HOLD_WAITING ? hold->wanted : 0;
    return (struct blocker){
        .owner = slot_occupant(segment, hold->slot), .amount = wanted, .waiting = true, .observation = observation};
}

static struct blocker blocker_resident(const struct segment *segment, const struct shm_node *node)
{
    struct observation observation = observe(&node->word, WORD_RESIDENT | WORD_RIGHTS);
    return (struct blocker){.owner = slot_occupant(segment, resident_slot(observation.seen)),
                            .amount = resident_rights(observation.seen),
                            .observation = observation};
}

struct contender contender_of(const struct segment *segment, const struct shm_hold *waiter)
{
    return (struct contender){node_at(segment, waiter->target), waiter->slot, waiter->wanted,
                              (enum rank)waiter->rank, waiter};
}

static bool holder_blocks(const struct segment *segment, const struct contender *contender,
                          const struct blocker *holder)
{
    return rights_conflict(contender->wanted, holder->amount) &&
           !slot_ignores(segment, contender->slot, ref_slot(holder->owner));
}

bool contender_visit_holders(const struct latch *latch, const struct contender *contender, blocker_visitor *visit,
                             void *context)
{
    const struct segment *segment = latch->segment;
    struct blocker blocker = blocker_resident(segment, contender->node);
    if (holder_blocks(segment, contender, &blocker) && visit(context, &blocker))
        return true;
    if (!rights_conflict(contender->wanted, node_counted_rights(detail_of(segment, contender->node))))
        return false;
    FOR_EACH_HOLDER(hold, segment, &detail_of(segment, contender->node)->queue) {
        if (!rights_conflict(contender->wanted, hold->counted))
            continue;
        blocker = blocker_holding(segment, hold);
        if (holder_blocks(segment, contender, &blocker) && visit(context, &blocker))
            return true;
    }
    return false;
}

static bool stop_at_first(void *context, const struct blocker *blocker)
{
    (void)context;
    (void)blocker;
    return true;
}

bool contender_fits_holders(const struct latch *latch, const struct contender *contender)
{
    return !contender_visit_holders(latch, contender, stop_at_first, NULL);
}

struct gathering {
    struct blockers *blockers;
    uint32_t most;
};

static bool gather(void *context, const struct blocker *blocker)
{
    struct gathering *gathering = context;
    blockers_add(gathering->blockers, *blocker);
    return gathering->blockers->total >= gathering->most;
}

static bool anyone_wants_against(const struct shm_node_detail *detail, rights_set rights)
{
    for (unsigned mode = 0; mode < MODES; mode++) {
        if (detail->wanting[mode] && rights_conflict(rights, rights_at(mode)))
            return true;
    }
    return false;
}

void contender_blockers(const struct latch *latch, const struct contender *contender, uint32_t most,
                        struct blockers *blockers)
{
    const struct segment *segment = latch->segment;
    struct gathering gathering = {blockers, most};
    blockers->total = 0;
    if (contender_visit_holders(latch, contender, gather, &gathering) ||
        (contender->waiter && contender->waiter->let_past) ||
        !anyone_wants_against(detail_of(segment, contender->node), contender->wanted))
        return;
    FOR_EACH_WAITER(ahead, segment, &detail_of(segment, contender->node)->queue) {
        if (ahead == contender->waiter || ahead->rank > contender->rank ||
            !policy_orders(segment->policy, (enum rank)ahead->rank, contender->rank))
            return;
        struct blocker blocker = blocker_waiting(segment, ahead);
        if (rights_conflict(contender->wanted, blocker.amount) && gather(&gathering, &blocker))
            return;
    }
}

bool contender_may_barge(struct latch *latch, const struct contender *contender, const struct blockers *blockers)
{
    return blockers->total && blockers->items[0].waiting && !resident_slot(atomic_load(&contender->node->word)) &&
           gate_patient_head(latch, contender->node);
}

static rights_set rights_of_kin(const struct segment *segment, const struct shm_node *node, uint32_t slot,
                                bool (*is_kin)(const struct segment *, uint32_t, uint32_t))
{
    uint64_t word = atomic_load(&node->word);
    rights_set rights = is_kin(segment, slot, resident_slot(word)) ? resident_rights(word) : 0;
    FOR_EACH_HOLDER(hold, segment, &detail_of(segment, node)->queue) {
        if (is_kin(segment, slot, hold->slot))
            rights |= hold_read(segment, hold).held;
    }
    return rights;
}

rights_set ancestors_rights(const struct latch *latch, const struct shm_node *node, uint32_t slot)
{
    return slot_ancestor_count(latch->segment, slot) ? rights_of_kin(latch->segment, node, slot, slot_descends_from)
                                                     : 0;
}

rights_set family_rights(const struct latch *latch, const struct shm_node *node, uint32_t slot)
{
    return rights_of_kin(latch->segment, node, slot, slot_ignores);
}
