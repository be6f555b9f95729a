/* A hold: what one owner has, and asks for, on one node or semaphore. */
#ifndef SHM_HOLD_H
#define SHM_HOLD_H

#include "header.h"

/*
 * The hold word is the amount held (rights, or permits), a serial number and a state.
 *
 *   FREE -> SETTLED <-> WAITING -> OFFERED -> SETTLED or SPENT
 *                          `-----> REFUSED -> SETTLED
 *
 * Under the latch, an owner raises its amount or starts to wait, and anyone offers, refuses or frees. With no
 * latch, the owner lowers its amount, withdraws, and takes up an offer or a refusal.
 */
enum hold_state {
    HOLD_FREE,
    HOLD_SETTLED, /* it has its amount and wants no more; with an amount of 0, any latch holder frees it */
    HOLD_WAITING,
    HOLD_OFFERED, /* `wanted` counts as held, but a death now leaves no mark and uses up no permit */
    HOLD_REFUSED, /* it was the latest waiter of a cycle */
    HOLD_SPENT    /* the permits are used up, and the semaphore has yet to count that */
};
#define HOLD_STATE_MASK UINT64_C(0x7)
#define HOLD_SERIAL_MASK UINT64_C(0xfffffff8)
#define HOLD_SERIAL_SHIFT 3
#define HOLD_AMOUNT_SHIFT 32

enum hold_kind {
    KIND_LOCK,
    KIND_LEASE,        /* its state is in the owner's lease word, and `wanted` is what the lease allows */
    KIND_LOAN,         /* permits to borrow */
    KIND_SIGNAL,       /* permits to use up */
    KIND_PERMIT_LEASE, /* one permit, kept between borrowings; its state is in the lease word too */
    KIND_NUMBERS       /* the amount is how many slot numbers it has, counting from `wanted` */
};

/* A queue is ordered by rank, then by ticket. */
enum rank { RANK_CONVERSION, RANK_PLAIN, RANK_LATE };

struct shm_links {
    uint32_t previous, next;
};

struct shm_list {
    uint32_t first, last;
};

/* Who has something, and who is waiting for it. Derived. */
struct shm_queue {
    struct shm_list holders, waiters;
};

struct shm_hold {
    /* Truth. The fields after the word are written before the store to it that makes them matter. */
    alignas(CACHE_LINE) _Atomic uint64_t word;
    uint64_t ticket;
    uint32_t target;
    uint32_t wanted;
    uint16_t slot;
    uint8_t kind;
    uint8_t rank : 2;

    /* Hints, but for `queued`, which is derived. */
    uint8_t let_past : 1; /* queue order alone had it on a cycle */
    uint8_t dozing : 1;   /* it looks at its blockers rarely, so wake it when it comes to the front */
    uint8_t queued : 1;
    uint8_t exempt : 1; /* derived: it counts in its node's `exempt_waiters` */

    /* Derived. An owner lowers the truth first, so `counted` may be more than it for a while, never less. */
    uint32_t counted;
    struct shm_links holding, waiting; /* a free hold is chained through holding.next */

    _Atomic int64_t held_since, waiting_since; /* hints */
};

/* An entry's place in a hash chain. Derived. */
struct shm_chain {
    _Atomic uint32_t key;
    _Atomic uint32_t next;
};

static_assert(offsetof(struct shm_hold, counted) == 28, "layout");
static_assert(sizeof(struct shm_hold) == 64, "layout");

#endif
