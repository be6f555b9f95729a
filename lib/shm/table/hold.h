/* Holds: reading their truth, and bringing the derived lists and counts into line with it. */
#ifndef HLOCK_HOLD_H
#define HLOCK_HOLD_H

#include "lib/base/mode.h"
#include "lib/shm/segment/latch.h"

/* What a hold amounted to at one instant. Amounts are rights on a node, and permits on a semaphore. */
struct hold_view {
    enum hold_state state;
    uint32_t taken;    /* what its owner knows that it has */
    uint32_t held;     /* that, and what it has been offered */
    uint32_t reserved; /* that, and what an open lease lets it take */
    bool leased;       /* it is an open lease */
};

static inline enum hold_state hold_word_state(uint64_t word)
{
    return (enum hold_state)(word & HOLD_STATE_MASK);
}

static inline enum hold_state hold_state(const struct shm_hold *hold)
{
    return hold_word_state(atomic_load(&hold->word));
}

static inline bool hold_is_on_node(const struct shm_hold *hold)
{
    return hold->kind == KIND_LOCK || hold->kind == KIND_LEASE;
}

static inline bool hold_is_lease(const struct shm_hold *hold)
{
    return hold->kind == KIND_LEASE || hold->kind == KIND_PERMIT_LEASE;
}

/* Where a lease's bits are in its owner's lease word. */
static inline unsigned lease_shift_of(const struct segment *segment, const struct shm_hold *lease)
{
    return hold_index(segment, lease) % LEASES * LEASE_BITS;
}

/* Matches the high half of its semaphore's `spent` once it has been counted there. */
static inline uint64_t hold_spending_tag(const struct shm_hold *hold)
{
    return (atomic_load(&hold->word) & HOLD_SERIAL_MASK) | 1;
}

struct hold_view hold_read(const struct segment *segment, const struct shm_hold *hold);
struct shm_queue *hold_queue(const struct segment *segment, const struct shm_hold *hold);
bool hold_stands_before(const struct shm_hold *a, const struct shm_hold *b);

/* Gives a free hold a new use and a new serial number. It is still HOLD_FREE, until hold_store(). */
void hold_prepare(struct latch *latch, struct shm_hold *hold, enum hold_kind kind, uint32_t slot, uint32_t target);

/* The same for one from the pool. NULL means -ENOSPC, and the sentence has been set. */
struct shm_hold *hold_allocate(struct latch *latch, enum hold_kind kind, uint32_t slot, uint32_t target);

/* A pooled hold's place in the list of its owner's. */
struct shm_links *hold_siblings(const struct segment *segment, uint32_t index);

/* For a hold that nobody else may change now: a settled or new one of the caller's, or a dead owner's. */
void hold_store(struct shm_hold *hold, enum hold_state state, uint32_t amount);

/* Changes only the state. False if it was not `from`. */
bool hold_move(struct shm_hold *hold, enum hold_state from, enum hold_state to);

/* Joins the queue, keeping `amount`. `ticket` is that of an earlier wait, to stand where that did; or 0. */
void hold_enqueue(struct latch *latch, struct shm_hold *hold, uint32_t amount, uint32_t wanted, enum rank rank,
                  uint64_t ticket);

/* Ends a wait with HOLD_OFFERED or HOLD_REFUSED. False if the waiter had withdrawn. */
bool hold_answer(struct latch *latch, struct shm_hold *hold, enum hold_state answer);

/* Its owner can take nothing more under it, and must report when it lets go. */
void hold_close_lease(struct latch *latch, const struct shm_hold *lease);

void hold_set_let_past(struct latch *latch, struct shm_hold *hold, bool let_past);

/* Makes sure that the head of a queue is keeping a close watch on its blockers. */
void hold_rouse_head(struct latch *latch, const struct shm_queue *queue);

/* Wakes those who were dozing when they got their offers, and have not taken them up. */
void hold_rouse_offered(struct latch *latch, const struct shm_queue *queue);

/* The only writer of lists and counts. It may free the hold, and is harmless on any hold at any time. */
void hold_refresh(struct latch *latch, struct shm_hold *hold);

/* Rebuilds the free list, and every list and count, which the caller has emptied. */
void holds_rebuild(struct latch *latch);

/* A walk is bounded, and lets the body free the hold that it is at. */
struct walk {
    uint32_t next, steps_left;
};

static inline struct shm_hold *walk_step(const struct segment *segment, struct walk *walk, bool waiters)
{
    if (!within(walk->next, segment->hold_count) || !walk->steps_left--)
        return NULL;
    struct shm_hold *hold = &segment->holds[walk->next];
    walk->next = waiters ? hold->waiting.next : hold->holding.next;
    return hold;
}

// NOLINTBEGIN(bugprone-macro-parentheses): the first argument is a name to declare
#define FOR_EACH_IN(hold, segment, start, waiters)            \
    struct walk hold##_walk = {start, (segment)->hold_count}; \
    for (struct shm_hold * hold; (hold = walk_step(segment, &hold##_walk, waiters));)
#define FOR_EACH_HOLDER(hold, segment, queue) FOR_EACH_IN(hold, segment, (queue)->holders.first, false)
#define FOR_EACH_WAITER(hold, segment, queue) FOR_EACH_IN(hold, segment, (queue)->waiters.first, true)
// NOLINTEND(bugprone-macro-parentheses)

#endif
