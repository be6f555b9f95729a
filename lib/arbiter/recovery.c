#include "lib/arbiter/recovery.h"

#include "lib/arbiter/deadlock.h"
#include "lib/arbiter/queue.h"
#include "lib/segment/slot.h"
#include "lib/segment/trace.h"
#include "lib/table/gate.h"
#include "lib/table/mark.h"
#include "lib/table/node.h"

/* More may be declared dead meanwhile, so fix on the ones that this round is about. */
static bool begin_reaping(const hlock_segment *segment)
{
    bool any = false;
    FOR_EACH_SLOT(slot, segment) {
        uint64_t occupant = atomic_load(&segment->owners[slot].occupant);
        if (occupant_state(occupant) == SLOT_DEAD || occupant_state(occupant) == SLOT_REAPING) {
            atomic_store(&segment->owners[slot].occupant,
                         occupant_word(occupant >> OCCUPANT_ID_SHIFT, SLOT_REAPING));
            any = true;
        }
    }
    return any;
}

static bool is_being_reaped(const hlock_segment *segment, uint32_t slot)
{
    return slot && slot_state(segment, slot) == SLOT_REAPING;
}

static void leave_mark(struct latch *latch, struct shm_node *node)
{
    if (mark_set(latch, node))
        tally(&latch->segment->header->marks, 1);
}

static void mark_abandoned(struct latch *latch)
{
    const hlock_segment *segment = latch->segment;
    FOR_EACH_NODE(node, segment) {
        uint64_t word = atomic_load(&node->word);
        if (word & RIGHT_W && is_being_reaped(segment, resident_slot(word)))
            leave_mark(latch, node);
    }
    FOR_EACH_HOLD(hold, segment) {
        if (hold->kind == KIND_LOCK && hold_read(segment, hold).taken & RIGHT_W &&
            is_being_reaped(segment, hold->slot))
            leave_mark(latch, node_at(segment, hold->target));
    }
}

static void release_for_the_dead(const hlock_segment *segment)
{
    FOR_EACH_NODE(node, segment) {
        if (is_being_reaped(segment, resident_slot(atomic_load(&node->word))))
            atomic_fetch_and(&node->word, ~(WORD_RESIDENT | WORD_RIGHTS));
    }
    FOR_EACH_HOLD(hold, segment) {
        enum hold_state state = hold_state(hold);
        if (state != HOLD_FREE && state != HOLD_SPENT && is_being_reaped(segment, hold->slot))
            hold_store(hold, HOLD_SETTLED, 0);
    }
}

static void free_slots(hlock_segment *segment)
{
    FOR_EACH_SLOT(index, segment) {
        if (!is_being_reaped(segment, index))
            continue;
        atomic_store(&segment->slots[index].leases, 0);
        trace_death(segment, index);
        tally(&segment->header->recoveries, 1);
        atomic_store(&segment->owners[index].occupant, occupant_word(0, SLOT_FREE));
    }
}

static void serve_everyone(struct latch *latch)
{
    const hlock_segment *segment = latch->segment;
    FOR_EACH_HOLD(hold, segment)
        hold_refresh(latch, hold);
    FOR_EACH_NODE(node, segment) {
        uint64_t word = peek(&node->word);
        if (word & WORD_IN_USE && (!word_is_wide_open(word) || node->queue.waiters.first))
            queue_serve_node(latch, node, SERVE_NOW);
    }
    FOR_EACH_HOLD(hold, segment) {
        if (hold->queued && !hold_is_on_node(hold))
            queue_serve_semaphore(latch, semaphore_at(segment, hold->target));
    }
}

/* A search that meets a dead owner has declared it, so there will be another round. */
static void search_for_parents(struct latch *latch)
{
    FOR_EACH_SLOT(slot, latch->segment) {
        _Atomic uint32_t *family = &latch->segment->owners[slot].family;
        if (!(peek(family) & FAMILY_UNSEARCHED))
            continue;
        atomic_fetch_and(family, ~(uint32_t)FAMILY_UNSEARCHED);
        if (!deadlock_resolve(latch, slot))
            atomic_fetch_or(family, FAMILY_UNSEARCHED);
    }
}

void recovery_scan(struct latch *latch)
{
    hlock_segment *segment = latch->segment;
    atomic_store(&segment->header->backlog, false);
    if (begin_reaping(segment)) {
        /* All the marks come first: any release may let someone in who must be told. */
        mark_abandoned(latch);
        release_for_the_dead(segment);
        free_slots(segment);
    }
    serve_everyone(latch);
    search_for_parents(latch);
}

/* The dead holder may have given answers, or begun a search, that it had no time to finish. */
static void finish_its_errands(struct latch *latch)
{
    const hlock_segment *segment = latch->segment;
    FOR_EACH_HOLD(hold, segment) {
        enum hold_state state = hold_state(hold);
        if (state == HOLD_OFFERED || state == HOLD_REFUSED)
            latch_wake(latch, hold->slot);
    }
    FOR_EACH_SLOT(slot, segment) {
        if (peek(&segment->owners[slot].family) && slot_state(segment, slot) == SLOT_LIVE)
            atomic_fetch_or(&segment->owners[slot].family, FAMILY_UNSEARCHED);
    }
}

void recovery_rebuild(struct latch *latch)
{
    const hlock_segment *segment = latch->segment;
    tally(&segment->header->rebuilds, 1);
    nodes_rebuild(latch);
    marks_rebuild(latch);
    for (uint32_t index = 1; index < segment->semaphore_count; index++) {
        segment->semaphores[index].lent = 0;
        segment->semaphores[index].queue = (struct shm_queue){0};
    }
    holds_rebuild(latch);
    finish_its_errands(latch);
    recovery_scan(latch);
}
