#include "lib/shm/table/gate.h"

/* Opening and revoking a lease each cost a trip through the latch, so a mixed load is better off with none. */
#define UNLEASED_SPELL (2 * MILLISECOND)

/* About how many readers go in together, when writers keep splitting them up. */
#define BATCH_SIZE 8

rights_set node_counted_rights(const struct shm_node_detail *detail)
{
    rights_set rights = 0;
    for (unsigned mode = 0; mode < MODES; mode++)
        rights |= detail->holding[mode] ? rights_at(mode) : 0;
    return rights;
}

/* About how many batches the queue will go in as; at least 1. */
static uint32_t count_batches(const struct shm_node_detail *detail)
{
    uint32_t batches = 0;
    for (unsigned mode = 0; mode < MODES; mode++)
        batches += rights_are_shared(rights_at(mode)) ? (detail->wanting[mode] + BATCH_SIZE - 1U) / BATCH_SIZE
                                                      : detail->wanting[mode];
    return batches ? batches : 1;
}

/*
 * Each head is passed for at most its share of the patience. Otherwise one barger would use up the patience of the
 * whole queue, and everyone in it would get a single grant before the next barger did the same.
 */
static int64_t patience_end(const struct segment *segment, const struct shm_node *node, int64_t since, int64_t now)
{
    return earlier(time_after(since, segment->patience_ns),
                   time_after(now, segment->patience_ns / count_batches(detail_of(segment, node))));
}

struct shm_hold *gate_patient_head(struct latch *latch, struct shm_node *node)
{
    const struct segment *segment = latch->segment;
    struct shm_node_detail *detail = detail_of(segment, node);
    if (!detail->queue.waiters.first || detail->queue.holders.first || segment->policy != HLOCK_POLICY_BATCH)
        return NULL;
    struct shm_hold *head = hold_at(segment, detail->queue.waiters.first);
    if (head->rank == RANK_CONVERSION || hold_state(head) != HOLD_WAITING)
        return NULL;
    int64_t now = segment_now(segment);
    int64_t since = peek(&head->waiting_since);
    if (!peek(&detail->patient_until))
        poke(&detail->patient_until, patience_end(segment, node, since, now));
    /* A head whose clock is ahead of ours, in a time namespace that it could not see, must not be patient for ever.
     */
    int64_t end = peek(&detail->patient_until);
    return since <= now && now < end && end - now <= segment->patience_ns ? head : NULL;
}

static uint64_t set_flags(struct shm_node *node, uint64_t flags)
{
    uint64_t word = atomic_load(&node->word);
    for (;;) {
        uint64_t wanted = (word & ~(WORD_GATE | WORD_QUEUED | WORD_WAKE)) | flags;
        if (wanted == word || atomic_compare_exchange_weak(&node->word, &word, wanted))
            return wanted;
    }
}

uint64_t gate_close(struct latch *latch, struct shm_node *node)
{
    (void)latch;
    return set_flags(node, WORD_WAKE | (detail_of(latch->segment, node)->queue.waiters.first ? WORD_QUEUED : 0));
}

void gate_publish(struct latch *latch, struct shm_node *node)
{
    struct shm_node_detail *detail = detail_of(latch->segment, node);
    if (!detail->queue.waiters.first) {
        set_flags(node, (uint64_t)(RIGHTS_ALL & ~excluded_by(node_counted_rights(detail))) << WORD_GATE_SHIFT);
        return;
    }
    if (!gate_patient_head(latch, node)) {
        set_flags(node, WORD_QUEUED | WORD_WAKE);
        return;
    }
    set_flags(node, WORD_GATE | WORD_QUEUED | (detail->nudged == detail->queue.waiters.first ? 0 : WORD_WAKE));
}

void gate_revoke_leases(struct latch *latch, struct shm_node *node, rights_set rights)
{
    const struct segment *segment = latch->segment;
    struct shm_node_detail *detail = detail_of(segment, node);
    if (!rights_conflict(detail->leased, rights))
        return;
    detail->leased = 0;
    FOR_EACH_HOLDER(hold, segment, &detail->queue) {
        if (hold->kind == KIND_LEASE && rights_conflict(hold->wanted, rights)) {
            hold_close_lease(latch, hold);
            poke(&detail->unleased_until, segment_now(segment) + UNLEASED_SPELL);
        }
        hold_refresh(latch, hold);
    }
}
