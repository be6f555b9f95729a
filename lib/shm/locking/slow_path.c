#include "lib/shm/locking/slow_path.h"

#include "lib/base/policy.h"
#include "lib/shm/arbiter/arbiter.h"
#include "lib/shm/arbiter/cycle.h"
#include "lib/shm/arbiter/deadlock.h"
#include "lib/shm/arbiter/queue.h"
#include "lib/shm/arbiter/recovery.h"
#include "lib/shm/locking/fast_path.h"
#include "lib/shm/owner/family.h"
#include "lib/shm/owner/wait.h"
#include "lib/shm/table/gate.h"
#include "lib/shm/table/node.h"

#include <errno.h>

/* One try at one node. */
struct attempt {
    struct request *request;
    struct owner *owner;
    struct entry *entry;
    rights_set rights;
    bool wants_lease;
    bool overlaps; /* an ancestor may be writing what the request would read */
    struct latch latch;
    struct contender contender;
};

static struct shm_hold *new_hold(struct attempt *attempt)
{
    struct owner *owner = attempt->owner;
    return hold_allocate(&attempt->latch, KIND_LOCK, owner->slot_index,
                         node_index(owner->segment, attempt->entry->node));
}

/* The new record is valid before the old one goes, so a death in between loses nothing. */
static void move_into(struct attempt *attempt, struct shm_hold *hold)
{
    struct entry *entry = attempt->entry;
    struct shm_hold *lease = entry->home == HOME_LEASE ? lease_hold(attempt->owner, entry) : NULL;
    poke(&hold->held_since, peek(lease ? &lease->held_since : &entry->node->resident_since));
    hold_store(hold, HOLD_SETTLED, entry->held);
    hold_refresh(&attempt->latch, hold);
    if (lease) {
        lease_give_up(attempt->owner, entry);
        hold_refresh(&attempt->latch, lease);
    } else {
        atomic_fetch_and(&entry->node->word, ~(WORD_RESIDENT | WORD_RIGHTS));
    }
    entry->home = HOME_HOLD;
    entry->hold = hold;
}

/* The one hold for all that the owner has and wants on the node. NULL if the table is full. */
static struct shm_hold *gather_in_hold(struct attempt *attempt)
{
    struct entry *entry = attempt->entry;
    if (entry->home == HOME_HOLD)
        return entry->hold;
    struct shm_hold *hold = new_hold(attempt);
    if (hold && entry->held)
        move_into(attempt, hold);
    return hold;
}

static void note_held_in(struct attempt *attempt, struct shm_hold *hold)
{
    struct entry *entry = attempt->entry;
    entry->home = HOME_HOLD;
    entry->hold = hold;
    entry->held |= (uint8_t)attempt->rights;
    attempt->owner->overlaps += attempt->overlaps && !entry->overlaps;
    entry->overlaps |= attempt->overlaps;
}

static bool lease_would_pay(const struct attempt *attempt, uint64_t word)
{
    const struct entry *entry = attempt->entry;
    const struct shm_node *node = entry->node;
    struct shm_node_detail *detail = detail_of(attempt->owner->segment, node);
    rights_set rights = entry->held | attempt->rights;
    bool has_company = resident_slot(word) || detail->queue.holders.first;
    return (entry->home == HOME_NONE || entry->home == HOME_LEASE) && (attempt->wants_lease || has_company) &&
           rights_are_shared(rights) && !detail->queue.waiters.first &&
           !rights_conflict(rights, resident_rights(word) | node_counted_rights(detail)) &&
           node_may_be_leased(attempt->owner->segment, node);
}

/* Records a grant where it will be cheapest to release, if it can be there. */
static bool record_without_hold(struct attempt *attempt)
{
    struct entry *entry = attempt->entry;
    uint64_t word = atomic_load(&entry->node->word);
    if (rights_cover(entry->held, attempt->rights))
        return true;
    if (lease_would_pay(attempt, word) && lease_open(&attempt->latch, attempt->owner, entry, attempt->rights)) {
        entry->held |= (uint8_t)attempt->rights;
        return true;
    }
    bool word_is_ours = entry->held ? entry->home == HOME_WORD : !resident_slot(word);
    return word_is_ours &&
           word_raise(attempt->owner, entry, word, attempt->rights, segment_coarse_now(attempt->owner->segment));
}

/* An overlap is kept in a hold, whose release is the one place that has to count it out again. */
static int record_grant(struct attempt *attempt)
{
    struct entry *entry = attempt->entry;
    if (!attempt->overlaps && record_without_hold(attempt))
        return 0;
    struct shm_hold *hold = gather_in_hold(attempt);
    if (!hold)
        return -ENOSPC;
    note_held_in(attempt, hold);
    hold_store(hold, HOLD_SETTLED, entry->held);
    hold_refresh(&attempt->latch, hold);
    return 0;
}

/* Holds that are counted against us, but were not in our way, have let go and not yet said so. */
static void forget_the_departed(struct attempt *attempt)
{
    struct shm_node *node = attempt->entry->node;
    struct shm_node_detail *detail = detail_of(attempt->owner->segment, node);
    if (!rights_conflict(attempt->rights, node_counted_rights(detail)))
        return;
    FOR_EACH_HOLDER(hold, attempt->owner->segment, &detail->queue)
        hold_refresh(&attempt->latch, hold);
}

static int grant(struct attempt *attempt)
{
    forget_the_departed(attempt);
    int error = record_grant(attempt);
    queue_serve_node(&attempt->latch, attempt->entry->node, SERVE_WHEN_AWAKE);
    arbiter_leave(&attempt->latch);
    return error;
}

static struct shm_hold *join_queue(struct attempt *attempt, uint64_t ticket)
{
    struct shm_hold *hold = gather_in_hold(attempt);
    if (hold)
        hold_enqueue(&attempt->latch, hold, attempt->entry->held, attempt->rights, attempt->contender.rank, ticket);
    if (detail_of(attempt->owner->segment, attempt->entry->node)->nudged)
        queue_serve_node(&attempt->latch, attempt->entry->node, SERVE_WHEN_AWAKE);
    else
        gate_publish(&attempt->latch, attempt->entry->node);
    return hold;
}

/* Nobody can be waiting for an owner that has only intents, on nodes with no queue, and stands last. */
static bool may_be_awaited(const struct attempt *attempt)
{
    const struct owner *owner = attempt->owner;
    const struct shm_hold *last =
        hold_at(owner->segment, detail_of(attempt->owner->segment, attempt->entry->node)->queue.waiters.last);
    if (owner->entries.locked || attempt->request->holds_more || last->rank > attempt->contender.rank ||
        slot_ancestor_count(owner->segment, owner->slot_index))
        return true;
    for (const struct entry *above = attempt->entry->parent; above; above = above->parent) {
        if (detail_of(attempt->owner->segment, above->node)->queue.waiters.first)
            return true;
    }
    return false;
}

static int wait_for_turn(struct attempt *attempt)
{
    struct owner *owner = attempt->owner;
    bool resumes = owner->handle.resumes && owner->left_node == attempt->entry->node;
    bool searches = resumes || may_be_awaited(attempt);
    struct shm_hold *hold = join_queue(attempt, resumes ? owner->left_ticket : 0);
    if (!hold) {
        arbiter_leave(&attempt->latch);
        return -ENOSPC;
    }
    attempt->overlaps = slot_ancestor_count(owner->segment, owner->slot_index) != 0; /* one may get in meanwhile */
    while (searches && !deadlock_resolve(&attempt->latch, owner->slot_index))
        recovery_catch_up(&attempt->latch);
    owner->left_ticket = hold->ticket;
    int error = wait_in_queue(attempt->request, &attempt->latch, hold);
    owner->left_node = error ? attempt->entry->node : NULL;
    if (!error)
        note_held_in(attempt, hold);
    return error;
}

/* A try must succeed where a wait would be let past at once. The search needs it in the queue for a moment. */
static bool would_be_let_past(struct attempt *attempt)
{
    if (!may_be_awaited(attempt) || !contender_fits_holders(&attempt->latch, &attempt->contender))
        return false;
    struct shm_hold *hold = new_hold(attempt);
    if (!hold)
        return false;
    hold_enqueue(&attempt->latch, hold, 0, attempt->rights, attempt->contender.rank, 0);
    bool on_cycle = cycle_by_order_among_the_living(&attempt->latch, hold);
    hold_store(hold, HOLD_SETTLED, 0);
    hold_refresh(&attempt->latch, hold);
    return on_cycle;
}

static int refuse_try(struct attempt *attempt)
{
    struct blockers blockers;
    contender_blockers(&attempt->latch, &attempt->contender, BLOCKERS_ROOM + 1, &blockers);
    gate_publish(&attempt->latch, attempt->entry->node);
    arbiter_leave(&attempt->latch);
    return request_conclude_try(attempt->request, &blockers);
}

static void stake_claim(struct attempt *attempt)
{
    struct owner *owner = attempt->owner;
    struct shm_node *node = attempt->entry->node;
    gate_close(&attempt->latch, node);
    gate_revoke_leases(&attempt->latch, node, attempt->rights);
    rights_set inherited = ancestors_rights(&attempt->latch, node, owner->slot_index);
    attempt->overlaps = inherited & RIGHT_IW && rights_conflict(attempt->rights, inherited);
    enum rank rank = policy_rank(owner->segment->policy, attempt->rights, attempt->entry->held || inherited);
    attempt->contender = (struct contender){node, owner->slot_index, attempt->rights, rank, NULL};
}

static bool may_go_at_once(struct attempt *attempt)
{
    struct blockers blockers;
    contender_blockers(&attempt->latch, &attempt->contender, 1, &blockers);
    return !blockers.total || contender_may_barge(&attempt->latch, &attempt->contender, &blockers);
}

/* What an ancestor holds makes a request a conversion, but only while that ancestor lives. */
static bool ranks_by_a_dead_ancestor(struct attempt *attempt, bool is_free)
{
    bool rank_matters = !is_free || detail_of(attempt->owner->segment, attempt->entry->node)->queue.waiters.first;
    return attempt->contender.rank == RANK_CONVERSION && !attempt->entry->held && rank_matters &&
           family_has_dead_ancestor(attempt->owner);
}

/* A node that was made for this request is as good as any on the fast path. */
static bool enter_new_node(struct attempt *attempt)
{
    uint64_t word = peek(&attempt->entry->node->word);
    return word_is_wide_open(word) && word_admits(attempt->owner, attempt->entry, word, attempt->rights) &&
           word_raise(attempt->owner, attempt->entry, word, attempt->rights,
                      segment_coarse_now(attempt->owner->segment));
}

static int attempt_once(struct attempt *attempt)
{
    int error = request_take_latch(attempt->request, &attempt->latch);
    if (error)
        return error;
    if (!entry_is_resolved(attempt->entry) &&
        ((error = entry_obtain_node(&attempt->latch, attempt->owner, attempt->entry)) || enter_new_node(attempt))) {
        (error == -EAGAIN ? arbiter_give_way : arbiter_leave)(&attempt->latch);
        return error;
    }
    stake_claim(attempt);
    bool is_free = may_go_at_once(attempt);
    if (ranks_by_a_dead_ancestor(attempt, is_free)) {
        gate_publish(&attempt->latch, attempt->entry->node);
        arbiter_leave(&attempt->latch);
        return -EAGAIN;
    }
    if (is_free)
        return grant(attempt);
    if (!request_is_try(attempt->request))
        return wait_for_turn(attempt);
    return would_be_let_past(attempt) ? grant(attempt) : refuse_try(attempt);
}

int slow_path_raise(struct request *request, struct entry *entry, rights_set rights, bool wants_lease)
{
    struct attempt attempt;
    attempt.request = request;
    attempt.owner = request->owner;
    attempt.entry = entry;
    attempt.rights = rights;
    attempt.wants_lease = wants_lease;
    int error;
    do
        error = attempt_once(&attempt);
    while (error == -EAGAIN || (error == -ENOSPC && request_make_room(request)));
    return error;
}
