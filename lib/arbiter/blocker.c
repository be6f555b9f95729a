#include "blocker.h"

#include "gate.h"
#include "policy.h"

bool crowd_drop_dead(hlock_segment *segment, struct crowd *crowd)
{
    bool found = false;
    for (uint32_t i = 0; i < crowd_size(crowd); i++) {
        enum owner_fate fate = slot_probe(segment, crowd->parties[i].owner);
        found |= fate == OWNER_DEAD;
        if (fate != OWNER_ALIVE)
            crowd->parties[i].owner = 0;
    }
    return found;
}

/* The witness is read first: if the hold changes in between, the witness fails rather than the party. */
struct party party_holding(const hlock_segment *segment, const struct shm_hold *hold)
{
    struct party party = {.owner = slot_tenant(segment, hold->slot),
                          .witness = witness_of(&hold->word, UINT64_MAX)};
    if (hold->kind == KIND_LEASE)
        party.lease =
            witness_of(&slot_at(segment, hold->slot)->leases, LEASE_RIGHTS << lease_shift_of(segment, hold));
    party.amount = hold_stance(segment, hold).held;
    return party;
}

struct party party_waiting(const hlock_segment *segment, const struct shm_hold *hold)
{
    struct witness witness = witness_of(&hold->word, UINT64_MAX);
    uint32_t wanted = word_state(witness.seen) == HOLD_WAITING ? hold->wanted : 0;
    return (struct party){
        .owner = slot_tenant(segment, hold->slot), .amount = wanted, .waiting = true, .witness = witness};
}

static struct party party_resident(const hlock_segment *segment, const struct shm_node *node)
{
    struct witness witness = witness_of(&node->word, WORD_RESIDENT | WORD_RIGHTS);
    return (struct party){.owner = slot_tenant(segment, word_resident(witness.seen)),
                          .amount = word_rights(witness.seen),
                          .witness = witness};
}

struct claim claim_of(const hlock_segment *segment, const struct shm_hold *waiter)
{
    return (struct claim){node_at(segment, waiter->target), waiter->slot, waiter->wanted, (enum rank)waiter->rank,
                          waiter};
}

static bool holder_blocks(const hlock_segment *segment, const struct claim *claim, const struct party *holder)
{
    return rights_conflict(claim->wanted, holder->amount) &&
           !slot_ignores(segment, claim->slot, ref_slot(holder->owner));
}

bool claim_visit_holders(const struct latch *latch, const struct claim *claim, party_visitor *visit, void *context)
{
    const hlock_segment *segment = latch->segment;
    struct party party = party_resident(segment, claim->node);
    if (holder_blocks(segment, claim, &party) && visit(context, &party))
        return true;
    if (!rights_conflict(claim->wanted, node_counted_rights(claim->node)))
        return false;
    FOR_EACH_HOLDER(hold, segment, &claim->node->line) {
        if (!rights_conflict(claim->wanted, hold->counted))
            continue;
        party = party_holding(segment, hold);
        if (holder_blocks(segment, claim, &party) && visit(context, &party))
            return true;
    }
    return false;
}

static bool stop_at_first(void *context, const struct party *party)
{
    (void)context;
    (void)party;
    return true;
}

bool claim_fits_holders(const struct latch *latch, const struct claim *claim)
{
    return !claim_visit_holders(latch, claim, stop_at_first, NULL);
}

struct gathering {
    struct crowd *crowd;
    uint32_t most;
};

static bool gather(void *context, const struct party *party)
{
    struct gathering *gathering = context;
    crowd_add(gathering->crowd, *party);
    return gathering->crowd->total >= gathering->most;
}

static bool anyone_wants_against(const struct shm_node *node, rights_set rights)
{
    for (unsigned mode = 0; mode < MODES; mode++) {
        if (node->wanting[mode] && rights_conflict(rights, rights_at(mode)))
            return true;
    }
    return false;
}

void claim_blockers(const struct latch *latch, const struct claim *claim, uint32_t most, struct crowd *crowd)
{
    const hlock_segment *segment = latch->segment;
    struct gathering gathering = {crowd, most};
    crowd->total = 0;
    if (claim_visit_holders(latch, claim, gather, &gathering) || (claim->waiter && claim->waiter->let_past) ||
        !anyone_wants_against(claim->node, claim->wanted))
        return;
    FOR_EACH_WAITER(ahead, segment, &claim->node->line) {
        if (ahead == claim->waiter || ahead->rank > claim->rank ||
            !policy_orders(segment->policy, (enum rank)ahead->rank, claim->rank))
            return;
        struct party party = party_waiting(segment, ahead);
        if (rights_conflict(claim->wanted, party.amount) && gather(&gathering, &party))
            return;
    }
}

rights_set ancestors_rights(const struct latch *latch, const struct shm_node *node, uint32_t slot)
{
    const hlock_segment *segment = latch->segment;
    if (!slot_ancestor_count(segment, slot))
        return 0;
    uint64_t word = atomic_load(&node->word);
    rights_set rights = slot_descends_from(segment, slot, word_resident(word)) ? word_rights(word) : 0;
    FOR_EACH_HOLDER(hold, segment, &node->line) {
        if (slot_descends_from(segment, slot, hold->slot))
            rights |= hold_stance(segment, hold).held;
    }
    return rights;
}
