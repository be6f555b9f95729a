#include "lib/shm/arbiter/reaper.h"

#include "lib/shm/arbiter/queue.h"
#include "lib/shm/segment/slot.h"
#include "lib/shm/segment/trace.h"
#include "lib/shm/table/gate.h"
#include "lib/shm/table/mark.h"

typedef void node_step(struct latch *latch, uint32_t slot, struct shm_node *node);
typedef void hold_step(struct latch *latch, struct shm_hold *hold);

static void for_each_node_on_trail(struct latch *latch, uint32_t slot, node_step *step)
{
    const struct segment *segment = latch->segment;
    const struct shm_trail *trail = &segment->slots[slot].trail;
    uint32_t end = nodes_end(segment);
    for (unsigned i = 0; i < TRAIL_NODES; i++) {
        uint32_t index = within(peek(&trail->nodes[i]), end);
        if (index)
            step(latch, slot, &segment->nodes[index]);
    }
    for (uint32_t index = peek(&trail->range_start); index < end && index < peek(&trail->range_end); index++)
        step(latch, slot, &segment->nodes[index]);
}

static void for_each_pooled_hold(struct latch *latch, uint32_t slot, hold_step *step)
{
    const struct segment *segment = latch->segment;
    uint32_t next = segment->owners[slot].first_hold;
    for (uint32_t steps = holds_end(segment) - first_pooled_hold(segment); next && steps; steps--) {
        struct shm_hold *hold = hold_at(segment, next);
        next = hold_siblings(segment, next)->next;
        step(latch, hold);
    }
}

static void mark_if_written_as_resident(struct latch *latch, uint32_t slot, struct shm_node *node)
{
    uint64_t word = atomic_load(&node->word);
    if (word & RIGHT_DIRTY && resident_slot(word) == slot)
        mark_leave(latch, node);
}

static void mark_if_written(struct latch *latch, struct shm_hold *hold)
{
    if (hold->kind == KIND_LOCK && hold_read(latch->segment, hold).taken & RIGHT_DIRTY)
        mark_leave(latch, node_at(latch->segment, hold->target));
}

static void release_hold(struct latch *latch, struct shm_hold *hold)
{
    (void)latch;
    enum hold_state state = hold_state(hold);
    if (state != HOLD_FREE && state != HOLD_SPENT)
        hold_store(hold, HOLD_SETTLED, 0);
}

/* It may have let go of a node just before it died, and not yet have had the queue served. */
static void release_and_serve_node(struct latch *latch, uint32_t slot, struct shm_node *node)
{
    uint64_t word = atomic_load(&node->word);
    if (resident_slot(word) == slot)
        atomic_fetch_and(&node->word, ~(WORD_RESIDENT | WORD_RIGHTS));
    if (word & WORD_IN_USE && !word_is_wide_open(word))
        queue_serve_node(latch, node, SERVE_NOW);
}

static void serve_behind(struct latch *latch, struct shm_hold *hold)
{
    struct target target = target_of(latch->segment, hold);
    queue_serve_now(latch, &target);
}

/* Serving one queue may free others of these holds, so each round starts from the head of the list. */
static void serve_behind_pooled_holds(struct latch *latch, uint32_t slot)
{
    const struct segment *segment = latch->segment;
    const uint32_t *first = &segment->owners[slot].first_hold;
    for (uint32_t steps = holds_end(segment) - first_pooled_hold(segment); *first && steps; steps--)
        serve_behind(latch, hold_at(segment, *first));
}

static void serve_behind_leases(struct latch *latch, uint32_t slot)
{
    struct shm_hold *leases = &latch->segment->holds[(size_t)slot * LEASES];
    for (unsigned lease = 0; lease < LEASES; lease++) {
        if (hold_state(&leases[lease]) != HOLD_FREE)
            serve_behind(latch, &leases[lease]);
    }
}

void reap_if_dead(struct latch *latch, uint32_t slot)
{
    struct segment *segment = latch->segment;
    uint64_t occupant = atomic_load(&owner_at(segment, slot)->occupant);
    if (!within(slot, segment->slot_count) ||
        (occupant_state(occupant) != SLOT_DEAD && occupant_state(occupant) != SLOT_REAPING))
        return;
    atomic_store(&segment->owners[slot].occupant, occupant_word(occupant >> OCCUPANT_ID_SHIFT, SLOT_REAPING));
    trace_death(segment, slot);

    /* All the marks come first: any release may let someone in who must be told. */
    for_each_node_on_trail(latch, slot, mark_if_written_as_resident);
    for_each_pooled_hold(latch, slot, mark_if_written);

    for_each_pooled_hold(latch, slot, release_hold);
    atomic_store(&segment->slots[slot].leases, 0);
    serve_behind_pooled_holds(latch, slot);
    serve_behind_leases(latch, slot);
    for_each_node_on_trail(latch, slot, release_and_serve_node);
    queue_serve_semaphore(latch, semaphore_at(segment, peek(&segment->slots[slot].trail.semaphore)));

    tally(&segment->header->recoveries, 1);
    slot_vacate(segment, slot);
}
