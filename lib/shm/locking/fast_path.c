#include "lib/shm/locking/fast_path.h"

#include "lib/shm/arbiter/arbiter.h"
#include "lib/shm/arbiter/queue.h"
#include "lib/shm/table/gate.h"

/* How long to watch a resident before joining the queue: about what sleeping and being woken would cost. */
#define SPIN (10 * MICROSECOND)

/* An owner that keeps colliding stands back first, so that the other gets some work done with the cache line. */
#define COLLISION_MEMORY (30 * MICROSECOND)
#define STAND_BACK (4 * MICROSECOND)

/* Owners that want to share a node are better off with leases, unless writers keep revoking them. */
static bool should_share(const struct owner *owner, const struct shm_node *node, uint64_t word, rights_set rights)
{
    return rights_are_shared(rights) && resident_slot(word) && !(word & WORD_QUEUED) &&
           !rights_conflict(rights, resident_rights(word)) && node_may_be_leased(owner->segment, node);
}

/* Whether all that keeps us out is a resident, or a latch holder at work. */
static bool obstacle_may_be_brief(const struct entry *entry, uint64_t word, rights_set rights)
{
    if ((word & WORD_STAMP) != entry->stamp)
        return false;
    return rights_cover(gate_rights(word), rights) || (word & (WORD_GATE | WORD_QUEUED | WORD_WAKE)) == WORD_WAKE;
}

enum entering { ENTERED, KEPT_OUT_BRIEFLY, KEPT_OUT };

static enum entering try_gate(struct owner *owner, struct entry *entry, rights_set rights)
{
    struct shm_node *node = entry->node;
    uint64_t word = atomic_load(&node->word);
    if (!word_admits(owner, entry, word, rights))
        return obstacle_may_be_brief(entry, word, rights) && !should_share(owner, node, word, rights)
                   ? KEPT_OUT_BRIEFLY
                   : KEPT_OUT;
    int64_t now = entry->held && !(word & WORD_QUEUED) ? 0 : segment_coarse_now(owner->segment);
    if (!may_barge(owner, node, word, now))
        return KEPT_OUT;
    return word_raise(owner, entry, word, rights, now) ? ENTERED : KEPT_OUT_BRIEFLY;
}

static bool spin_at_gate(struct owner *owner, struct entry *entry, rights_set rights)
{
    int64_t now = clock_now();
    bool keeps_colliding = now - owner->last_collision < COLLISION_MEMORY;
    owner->last_collision = now;
    if (keeps_colliding)
        now = spin_until(now + STAND_BACK);
    enum entering entering;
    for (int64_t end = now + SPIN; (entering = try_gate(owner, entry, rights)) == KEPT_OUT_BRIEFLY && now < end;)
        now = spin_until(now);
    return entering == ENTERED;
}

static bool enter_gate(struct owner *owner, struct entry *entry, rights_set rights, bool may_spin)
{
    enum entering entering = try_gate(owner, entry, rights);
    return entering == ENTERED || (entering == KEPT_OUT_BRIEFLY && may_spin && spin_at_gate(owner, entry, rights));
}

static bool raise_under_lease(struct owner *owner, struct entry *entry, rights_set rights)
{
    struct lease_change change = {0};
    lease_change_add(&change, entry, rights);
    if (leases_raise(owner, change)) {
        note_leased(owner, entry, rights, segment_coarse_now(owner->segment));
        return true;
    }
    if (!entry->held)
        lease_give_up(owner, entry);
    return false;
}

bool fast_path_raise(struct owner *owner, struct entry *entry, rights_set rights, bool may_spin)
{
    if (lease_could_give(entry, rights) && raise_under_lease(owner, entry, rights))
        return true;
    if (entry->home == HOME_LEASE || entry->home == HOME_HOLD)
        return false;
    return (entry_is_resolved(entry) || entry_find_node(owner, entry)) &&
           enter_gate(owner, entry, rights, may_spin);
}

/* The occupant is read between two looks at the word, since a slot can change hands with no latch. */
int fast_path_refuse(const struct request *request, const struct entry *entry, rights_set rights)
{
    struct owner *owner = request->owner;
    uint64_t word = atomic_load(&entry->node->word);
    uint32_t slot = resident_slot(word);
    if ((word & WORD_STAMP) != entry->stamp || !word_is_wide_open(word) ||
        !rights_conflict(rights, resident_rights(word)) || slot_ignores(owner->segment, owner->slot_index, slot))
        return 0;
    owner_ref resident = slot_occupant(owner->segment, slot);
    if (atomic_load(&entry->node->word) != word || slot_probe(owner->segment, resident) != OWNER_ALIVE)
        return 0;
    return request_refuse_quickly(request, slot, resident_rights(word));
}

void fast_path_make_dirty(struct entry *entry)
{
    entry->held |= RIGHT_DIRTY;
    if (entry->home == HOME_HOLD)
        hold_store(entry->hold, HOLD_SETTLED, entry->held);
    else
        atomic_fetch_or(&entry->node->word, RIGHT_DIRTY);
}

void serve_after_release(struct owner *owner, struct entry *entry)
{
    arbiter_report(owner->segment, owner->slot_index, &(struct target){.node = entry->node});
}

void fast_path_lower_hold(struct owner *owner, struct entry *entry)
{
    if (entry->overlaps && !entry->held) {
        entry->overlaps = false;
        owner->overlaps--;
    }
    hold_store(entry->hold, HOLD_SETTLED, entry->held);
    arbiter_report(owner->segment, owner->slot_index, &(struct target){.hold = entry->hold, .node = entry->node});
}
