#include "lib/shm/arbiter/recovery.h"

#include "lib/shm/arbiter/deadlock.h"
#include "lib/shm/arbiter/queue.h"
#include "lib/shm/arbiter/reaper.h"
#include "lib/shm/segment/slot.h"
#include "lib/shm/table/gate.h"
#include "lib/shm/table/mark.h"
#include "lib/shm/table/named.h"
#include "lib/shm/table/node.h"

static void attend_to_owner(struct latch *latch, uint32_t slot)
{
    reap_if_dead(latch, slot);
    deadlock_search_if_due(latch, slot);
}

static void do_chore(struct latch *latch, struct chore chore)
{
    const struct segment *segment = latch->segment;
    struct target target = {.hold = chore.hold ? hold_at(segment, chore.hold) : NULL};
    if (chore.kind == CHORE_OWNER)
        attend_to_owner(latch, chore.index);
    else if (chore.kind == CHORE_NODE)
        target.node = node_at(segment, chore.index);
    else
        target.semaphore = semaphore_at(segment, chore.index);
    queue_serve_now(latch, &target);
}

static void serve_semaphores(struct latch *latch, enum name_space space)
{
    struct named_range range = named_range_of(latch->segment, space);
    for (struct shm_semaphore *semaphore = range.first; semaphore < range.end; semaphore++)
        queue_serve_semaphore(latch, semaphore);
}

static void do_everything(struct latch *latch)
{
    const struct segment *segment = latch->segment;
    FOR_EACH_HOLD(hold, segment)
        hold_refresh(latch, hold);
    FOR_EACH_SLOT(slot, segment)
        reap_if_dead(latch, slot);
    FOR_EACH_NODE(node, segment) {
        uint64_t word = peek(&node->word);
        if (word & WORD_IN_USE && (!word_is_wide_open(word) || detail_of(segment, node)->queue.waiters.first))
            queue_serve_node(latch, node, SERVE_NOW);
    }
    serve_semaphores(latch, SEMAPHORE_NAMES);
    serve_semaphores(latch, CELL_NAMES);
    FOR_EACH_SLOT(slot, segment)
        deadlock_search_if_due(latch, slot);
}

void recovery_catch_up(struct latch *latch)
{
    const struct segment *segment = latch->segment;
    uint32_t backlog = atomic_exchange(&segment->header->backlog, 0);
    struct chore chore;
    for (unsigned cursor = 0; backlog_take(segment, &cursor, &chore);)
        do_chore(latch, chore);
    if (backlog & BACKLOG_EVERYTHING)
        do_everything(latch);
}

/* The dead holder may have given answers, or begun a search or a resize, that it had no time to finish. */
static void finish_its_errands(struct latch *latch)
{
    const struct segment *segment = latch->segment;
    struct named_range range = named_range_of(segment, SEMAPHORE_NAMES);
    for (struct shm_semaphore *semaphore = range.first; semaphore < range.end; semaphore++)
        queue_refuse_oversized(latch, semaphore);
    FOR_EACH_HOLD(hold, segment) {
        enum hold_state state = hold_state(hold);
        if (state == HOLD_OFFERED || state == HOLD_REFUSED)
            latch_wake(latch, hold->slot);
    }
    FOR_EACH_SLOT(slot, segment) {
        if (slot_has_descendants(&segment->owners[slot]) && slot_state(segment, slot) == SLOT_LIVE)
            atomic_fetch_or(&segment->owners[slot].family, FAMILY_UNSEARCHED);
    }
}

void recovery_rebuild(struct latch *latch)
{
    tally(&latch->segment->header->rebuilds, 1);
    nodes_rebuild(latch);
    marks_rebuild(latch);
    named_rebuild(latch, SEMAPHORE_NAMES);
    named_rebuild(latch, CELL_NAMES);
    holds_rebuild(latch);
    finish_its_errands(latch);
    backlog_add_everything(latch->segment);
    recovery_catch_up(latch);
}
