/*
 * Breadth first, over owners. It changes only scratch fields. Each node's holders and each stretch of its
 * queue are gone through once for each mode, so the cost is linear however many wait in one queue.
 */
#include "lib/shm/arbiter/cycle.h"

#include "lib/base/policy.h"
#include "lib/shm/arbiter/blocker.h"

struct search {
    const struct cycle *cycle;
    const struct segment *segment;
    uint64_t stamp;
    uint32_t current, last; /* the ends of the list of owners still to expand */
};

static struct shm_visit *visit_of(const struct search *search, uint32_t slot)
{
    struct shm_visit *visit = &owner_at(search->segment, slot)->visit;
    if (visit->search != search->stamp)
        *visit = (struct shm_visit){.search = search->stamp};
    return visit;
}

/* Follows an edge from the current owner. True if that closes the cycle. */
static bool reach(struct search *search, uint32_t slot, enum edge edge)
{
    struct shm_visit *visit = visit_of(search, slot);
    if (visit->from || !within(slot, search->segment->slot_count))
        return false;
    visit->from = search->current;
    visit->edge = edge;
    if (slot == search->cycle->start)
        return true;
    visit_of(search, search->last)->next = slot;
    search->last = slot;
    return false;
}

static bool reach_holder(void *search, const struct blocker *holder)
{
    return reach(search, ref_slot(holder->owner), EDGE_HOLD);
}

static bool reach_holders(struct search *search, const struct shm_hold *waiter)
{
    struct contender contender = contender_of(search->segment, waiter);
    struct shm_node *node = contender.node;
    struct shm_node_detail *detail = detail_of(search->segment, node);
    if (detail->search != search->stamp) {
        detail->search = search->stamp;
        detail->searched_rights = 0;
    }
    rights_set in_the_way = excluded_by(contender.wanted);
    if (rights_cover(detail->searched_rights, in_the_way))
        return false;
    /* A waiter skips its own holds and its ancestors'. That is no loss only if all of those are reached. */
    if (search->current != search->cycle->start && !waiter->exempt)
        detail->searched_rights |= (uint8_t)in_the_way;
    return contender_visit_holders(search->cycle->latch, &contender, reach_holder, search);
}

static bool reach_those_ahead(struct search *search, const struct shm_hold *waiter)
{
    const struct segment *segment = search->segment;
    rights_set in_the_way = excluded_by(waiter->wanted);
    uint32_t index = waiter->rank == RANK_CONVERSION ? 0 : waiter->waiting.previous;
    for (uint32_t steps = segment->hold_count; index && steps; steps--) {
        const struct shm_hold *ahead = hold_at(segment, index);
        index = ahead->waiting.previous;
        if (hold_state(ahead) != HOLD_WAITING)
            continue;
        struct shm_visit *visit = visit_of(search, ahead->slot);
        if (rights_cover(visit->passed_rights, in_the_way))
            return false;
        visit->passed_rights |= in_the_way;
        if (ahead->wanted & in_the_way &&
            policy_orders(segment->policy, (enum rank)ahead->rank, (enum rank)waiter->rank) &&
            reach(search, ahead->slot, EDGE_ORDER))
            return true;
    }
    return false;
}

static bool reach_descendants(struct search *search)
{
    for (uint32_t slot = 0; (slot = slot_next_descendant(search->segment, search->current, slot));) {
        if (reach(search, slot, EDGE_CHILD))
            return true;
    }
    return false;
}

struct shm_hold *cycle_waiter_of(const struct segment *segment, uint32_t slot)
{
    struct shm_hold *hold = hold_at(segment, owner_at(segment, slot)->waiting);
    return hold->slot == slot && hold->kind == KIND_LOCK && hold_state(hold) == HOLD_WAITING ? hold : NULL;
}

static bool expand(struct search *search, const struct shm_hold *waiter, unsigned edges)
{
    return (waiter && edges & EDGE_HOLD && reach_holders(search, waiter)) ||
           (waiter && edges & EDGE_ORDER && reach_those_ahead(search, waiter)) ||
           (edges & EDGE_CHILD && reach_descendants(search));
}

/* The search left each owner pointing at the one that waits for it. */
static void link_forward(const struct search *search)
{
    uint32_t slot = search->cycle->start;
    do {
        uint32_t from = visit_of(search, slot)->from;
        visit_of(search, from)->next = slot;
        slot = from;
    } while (slot != search->cycle->start);
}

bool cycle_find(const struct cycle *cycle, unsigned first_edges, unsigned edges)
{
    struct segment *segment = cycle->latch->segment;
    struct search search = {cycle, segment, ++segment->header->last_search, cycle->start, cycle->start};
    if (!within(cycle->start, segment->slot_count))
        return false;
    bool found = expand(&search, cycle->start_waiter, first_edges);
    while (!found && (search.current = visit_of(&search, search.current)->next)) {
        const struct shm_hold *waiter = cycle_waiter_of(segment, search.current);
        found = expand(&search, waiter, waiter && waiter->let_past ? edges & ~(unsigned)EDGE_ORDER : edges);
    }
    if (found)
        link_forward(&search);
    return found;
}

bool cycle_advance(const struct cycle *cycle, struct link *link)
{
    const struct segment *segment = cycle->latch->segment;
    if (link->next == cycle->start)
        return false;
    link->slot = link->next ? link->next : cycle->start;
    link->next = owner_at(segment, link->slot)->visit.next;
    link->edge = (enum edge)owner_at(segment, link->next)->visit.edge;
    if (link->edge == EDGE_CHILD)
        link->waiter = NULL;
    else if (link->slot == cycle->start)
        link->waiter = cycle->start_waiter;
    else
        link->waiter = hold_at(segment, owner_at(segment, link->slot)->waiting);
    return true;
}

bool cycle_is_alive(const struct cycle *cycle)
{
    struct segment *segment = cycle->latch->segment;
    bool alive = true;
    for (struct link link = {0}; cycle_advance(cycle, &link);)
        alive &= slot_probe(segment, slot_occupant(segment, link.slot)) != OWNER_DEAD;
    return alive;
}

bool cycle_by_order(const struct latch *latch, struct shm_hold *waiter)
{
    struct cycle cycle = {latch, waiter->slot, waiter};
    return cycle_find(&cycle, EDGE_ORDER, ALL_EDGES);
}

bool cycle_by_order_among_the_living(const struct latch *latch, struct shm_hold *waiter)
{
    return cycle_by_order(latch, waiter) && cycle_is_alive(&(struct cycle){latch, waiter->slot, waiter});
}
