#include "lib/shm/arbiter/queue.h"

#include "lib/base/policy.h"
#include "lib/shm/arbiter/blocker.h"
#include "lib/shm/arbiter/cycle.h"
#include "lib/shm/table/gate.h"
#include "lib/shm/table/named.h"

struct round {
    struct pass pass;
    uint32_t unfit; /* a bit for each mode that has been seen not to fit the holders */
};

/* Lets a round stop early, so that a long queue costs no more than a short one. */
static bool nobody_else_can_go(const struct shm_node_detail *detail, const struct round *round)
{
    if (detail->exempt_waiters || !round->pass.past_head)
        return false;
    for (unsigned mode = 0; mode < MODES; mode++) {
        if (detail->wanting[mode] && !(round->unfit & 1U << mode) &&
            pass_admits(&round->pass, RANK_LATE, rights_at(mode)))
            return false;
    }
    return true;
}

static bool fits(const struct latch *latch, struct round *round, const struct shm_hold *waiter)
{
    bool ordinary = waiter->rank != RANK_CONVERSION && !waiter->exempt;
    uint32_t bit = ordinary ? 1U << mode_index(waiter->wanted) : 0;
    struct contender contender = contender_of(latch->segment, waiter);
    if (!(round->unfit & bit) && contender_fits_holders(latch, &contender))
        return true;
    round->unfit |= bit;
    return false;
}

static bool may_go(struct latch *latch, struct round *round, struct shm_hold *waiter)
{
    if (pass_admits(&round->pass, (enum rank)waiter->rank, waiter->wanted))
        return fits(latch, round, waiter);
    if (!waiter->let_past || !fits(latch, round, waiter))
        return false;
    /* The cycle for which it was to be let past may have come apart while it did not fit. */
    if (cycle_by_order(latch, waiter))
        return true;
    hold_set_let_past(latch, waiter, false);
    return false;
}

static void offer_round(struct latch *latch, struct shm_node *node)
{
    struct shm_node_detail *detail = detail_of(latch->segment, node);
    struct round round = {.pass.policy = latch->segment->policy};
    FOR_EACH_WAITER(waiter, latch->segment, &detail->queue) {
        enum rank rank = waiter->rank <= RANK_LATE ? (enum rank)waiter->rank : RANK_LATE;
        rights_set wanted = waiter->wanted;
        if (hold_state(waiter) != HOLD_WAITING)
            hold_refresh(latch, waiter);
        else if (!may_go(latch, &round, waiter))
            pass_record(&round.pass, rank, wanted, false);
        else if (hold_answer(latch, waiter, HOLD_OFFERED))
            pass_record(&round.pass, rank, wanted, true);
        if (nobody_else_can_go(detail, &round))
            return;
    }
}

/* Handing a lock to a sleeper idles it for a context switch, so under `batch` the sleeper comes for it. */
static bool nudge_head(struct latch *latch, struct shm_node *node)
{
    struct shm_node_detail *detail = detail_of(latch->segment, node);
    struct shm_hold *head = gate_patient_head(latch, node);
    /* A head that is dead would stay the head, and one that dozes behind it would be slow to find out. */
    if (!head || (head->waiting.next && hold_at(latch->segment, head->waiting.next)->dozing))
        return false;
    if (detail->nudged != detail->queue.waiters.first) {
        detail->nudged = detail->queue.waiters.first;
        poke(&node->barges, 0);
        head->dozing = false;
        latch_wake(latch, head->slot);
    }
    return true;
}

void queue_serve_node(struct latch *latch, struct shm_node *node, enum urgency urgency)
{
    struct shm_node_detail *detail = detail_of(latch->segment, node);
    if (detail->queue.waiters.first) {
        bool is_free = !resident_slot(gate_close(latch, node));
        if (urgency == SERVE_NOW)
            detail->nudged = 0;
        if (urgency == SERVE_NOW || !is_free || !nudge_head(latch, node))
            offer_round(latch, node);
        hold_rouse_head(latch, &detail->queue);
    }
    if (atomic_load(&node->word) & WORD_IN_USE)
        gate_publish(latch, node);
}

void queue_serve_semaphore(struct latch *latch, struct shm_semaphore *semaphore)
{
    FOR_EACH_WAITER(waiter, latch->segment, &semaphore->queue) {
        if (hold_state(waiter) == HOLD_WAITING && waiter->wanted > semaphore_available(semaphore))
            break;
        hold_answer(latch, waiter, HOLD_OFFERED);
    }
    hold_rouse_head(latch, &semaphore->queue);
    named_drop_if_vacant(latch, semaphore);
}

void queue_refuse_oversized(struct latch *latch, struct shm_semaphore *semaphore)
{
    uint32_t most = semaphore_most_to_borrow(semaphore);
    FOR_EACH_WAITER(waiter, latch->segment, &semaphore->queue) {
        if (waiter->kind == KIND_LOAN && waiter->wanted > most)
            hold_answer(latch, waiter, HOLD_REFUSED);
    }
}

void queue_recount_semaphore(struct latch *latch, struct shm_semaphore *semaphore)
{
    FOR_EACH_HOLDER(hold, latch->segment, &semaphore->queue)
        hold_refresh(latch, hold);
    queue_serve_semaphore(latch, semaphore);
}

struct target target_of(const struct segment *segment, struct shm_hold *hold)
{
    if (hold_is_on_node(hold))
        return (struct target){.hold = hold, .node = node_at(segment, hold->target)};
    return (struct target){.hold = hold, .semaphore = semaphore_at(segment, hold->target)};
}

static void serve(struct latch *latch, const struct target *target, enum urgency urgency)
{
    if (target->hold)
        hold_refresh(latch, target->hold);
    if (target->node)
        queue_serve_node(latch, target->node, urgency);
    if (target->semaphore)
        queue_serve_semaphore(latch, target->semaphore);
}

void queue_serve(struct latch *latch, const struct target *target)
{
    serve(latch, target, SERVE_WHEN_AWAKE);
}

void queue_serve_now(struct latch *latch, const struct target *target)
{
    serve(latch, target, SERVE_NOW);
}

struct chore target_as_chore(const struct segment *segment, const struct target *target)
{
    uint32_t hold = target->hold ? hold_index(segment, target->hold) : 0;
    if (target->node)
        return (struct chore){CHORE_NODE, node_index(segment, target->node), hold};
    return (struct chore){CHORE_SEMAPHORE, target->semaphore ? semaphore_index(segment, target->semaphore) : 0,
                          hold};
}
