/* Serving queues. */
#ifndef HLOCK_QUEUE_H
#define HLOCK_QUEUE_H

#include "lib/shm/segment/backlog.h"
#include "lib/shm/table/hold.h"

enum urgency {
    SERVE_WHEN_AWAKE, /* a free lock may be left free until its patient head has woken up */
    SERVE_NOW
};

/* Offers the node to every waiter whose turn it is, and opens the gate as far as it may be. */
void queue_serve_node(struct latch *latch, struct shm_node *node, enum urgency urgency);

void queue_serve_semaphore(struct latch *latch, struct shm_semaphore *semaphore);

/* The same, after taking in what borrowers have given back and not reported. */
void queue_recount_semaphore(struct latch *latch, struct shm_semaphore *semaphore);

/* Where a hold is. Its owner notes this before it lets go, since after that the hold may be anyone's. */
struct target {
    struct shm_hold *hold; /* NULL for a node's resident */
    struct shm_node *node;
    struct shm_semaphore *semaphore;
};

struct target target_of(const struct segment *segment, struct shm_hold *hold);

/* After something there has weakened or left. */
void queue_serve(struct latch *latch, const struct target *target);
void queue_serve_now(struct latch *latch, const struct target *target);

/* What to leave for the next latch holder, in place of queue_serve(). */
struct chore target_as_chore(const struct segment *segment, const struct target *target);

/* After a resize: one who would borrow more permits than there are would block the queue for good. */
void queue_refuse_oversized(struct latch *latch, struct shm_semaphore *semaphore);

#endif
