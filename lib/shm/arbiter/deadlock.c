#include "lib/shm/arbiter/deadlock.h"

#include "lib/shm/arbiter/blocker.h"
#include "lib/shm/arbiter/cycle.h"
#include "lib/shm/arbiter/queue.h"

/* A waiter may time out at any moment, with no latch, and then there is no cycle to break. */
static bool all_still_wait(const struct cycle *cycle)
{
    for (struct link link = {0}; cycle_advance(cycle, &link);) {
        if (link.waiter && hold_state(link.waiter) != HOLD_WAITING)
            return false;
    }
    return true;
}

static void refuse_latest(struct latch *latch, const struct cycle *cycle)
{
    struct shm_hold *latest = NULL;
    for (struct link link = {0}; cycle_advance(cycle, &link);) {
        if (link.waiter && (!latest || link.waiter->ticket > latest->ticket))
            latest = link.waiter;
    }
    if (!latest)
        return;
    struct shm_node *node = node_at(latch->segment, latest->target);
    hold_answer(latch, latest, HOLD_REFUSED);
    queue_serve_node(latch, node, SERVE_NOW);
}

/* If none of them fits the holders yet, the one chosen goes past when it does. */
static void let_one_past(struct latch *latch, const struct cycle *cycle)
{
    struct shm_hold *chosen = NULL;
    for (struct link link = {0}; cycle_advance(cycle, &link);) {
        if (link.edge != EDGE_ORDER || !link.waiter)
            continue;
        struct contender contender = contender_of(latch->segment, link.waiter);
        bool fits = contender_fits_holders(latch, &contender);
        if (fits || !chosen)
            chosen = link.waiter;
        if (fits)
            break;
    }
    if (!chosen)
        return;
    hold_set_let_past(latch, chosen, true);
    queue_serve_node(latch, node_at(latch->segment, chosen->target), SERVE_NOW);
}

bool deadlock_resolve(struct latch *latch, uint32_t slot)
{
    /* A turn refuses a waiter, lets one past or sees one leave. */
    for (uint32_t turns = 4 * slots_end(latch->segment); turns; turns--) {
        struct cycle cycle = {latch, slot, cycle_waiter_of(latch->segment, slot)};
        bool hard = cycle_find(&cycle, HARD_EDGES, HARD_EDGES);
        bool let_past = cycle.start_waiter && cycle.start_waiter->let_past;
        if (!hard && !cycle_find(&cycle, let_past ? HARD_EDGES : ALL_EDGES, ALL_EDGES))
            break;
        if (!cycle_is_alive(&cycle))
            return false;
        if (!all_still_wait(&cycle))
            continue;
        if (hard)
            refuse_latest(latch, &cycle);
        else
            let_one_past(latch, &cycle);
    }
    return true;
}

void deadlock_search_if_due(struct latch *latch, uint32_t slot)
{
    _Atomic uint64_t *family = &owner_at(latch->segment, slot)->family;
    if (!(peek(family) & FAMILY_UNSEARCHED))
        return;
    atomic_fetch_and(family, ~FAMILY_UNSEARCHED);
    if (deadlock_resolve(latch, slot))
        return;
    atomic_fetch_or(family, FAMILY_UNSEARCHED);
    backlog_add(latch->segment, (struct chore){.kind = CHORE_OWNER, .index = slot});
}
