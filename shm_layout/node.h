/* A node of the lock tree, and its name. */
#ifndef SHM_NODE_H
#define SHM_NODE_H

#include "hold.h"

/* A mode is a set of rights, so that the union of two modes is an OR. */
enum right {
    RIGHT_IR = 0x1,
    RIGHT_IW = 0x2,
    RIGHT_R = 0x4,
    RIGHT_U = 0x8,
    RIGHT_W = 0x10,
    RIGHT_DIRTY = 0x20, /* the part of W that says that the program may be writing, so that a death leaves a mark */
    RIGHTS_ALL = 0x3f
};
#define MODES 6

/*
 * The node word. One owner at a time, the resident, keeps its hold in the word itself.
 *
 *    63       30 29        14   13      12    11    6 5      0
 *   |   stamp   |  resident  | WAKE | QUEUED | gate  | rights |
 */

/* What the resident holds. Only the resident changes these two, unless it is dead. */
#define WORD_RIGHTS UINT64_C(0x3f)
#define WORD_RESIDENT_SHIFT 14
#define WORD_RESIDENT (UINT64_C(0xffff) << WORD_RESIDENT_SHIFT)

/* The rights that may be taken in the word with no latch. None conflicts with a hold or an open lease. */
#define WORD_GATE_SHIFT 6
#define WORD_GATE (WORD_RIGHTS << WORD_GATE_SHIFT)

/* There are waiters. Going through the gate passes them, and is allowed only until `patient_until`. */
#define WORD_QUEUED (UINT64_C(1) << 12)

/* A resident that drops any right must have the queue looked at again. */
#define WORD_WAKE (UINT64_C(1) << 13)

/* Goes up by one when the node is named and when it is evicted, so it is odd while the node is in use. */
#define WORD_IN_USE (UINT64_C(1) << 30)
#define WORD_STAMP (~(WORD_IN_USE - 1))

enum mark { MARK_HERE = 0x1 /* truth */, MARK_BELOW = 0x2 /* derived, and never clear when it should be set */ };

#define NAME_WORDS 32
#define NAME_HEAD_WORDS 5

/* All that locking a free node needs. It is one cache line, so that many rows fit the processor's caches. */
struct shm_node {
    alignas(CACHE_LINE) _Atomic uint64_t word;
    _Atomic int64_t resident_since; /* hint */
    _Atomic uint16_t barges;        /* hint: how often the head has been passed since it was nudged */
    _Atomic uint8_t marks;

    /* Truth: read with no latch, and trusted if the stamp was the same before and after. */
    _Atomic uint8_t name_length;
    _Atomic uint32_t parent;
    _Atomic uint64_t name[NAME_HEAD_WORDS]; /* the last component of its path, padded with zeroes to a whole word */
};

/* The rest of a node, in a table of its own. */
struct shm_node_detail {
    alignas(CACHE_LINE) _Atomic int64_t patient_until; /* hint: 0 until it is worked out for the present head */
    _Atomic int64_t unleased_until;  /* hint: a lease was revoked lately, so another would not last */
    _Atomic uint64_t waits, wait_ns; /* hints */

    /* Derived. */
    struct shm_queue queue;
    uint32_t marks_below;
    uint32_t children;
    uint32_t nudged;         /* the waiter that has been woken to try for a free lock, and has not yet */
    uint32_t holding[MODES]; /* holds by the mode that they are counted in; the resident is not among them */
    uint16_t wanting[MODES];
    struct shm_links marked; /* in the list of marked nodes */
    uint16_t exempt_waiters; /* those that may go in when another waiter for the same mode may not */
    uint8_t leased;          /* at least the rights that its open leases allow */

    /* Scratch for the deadlock search: the rights whose holders it has seen here. */
    uint8_t searched_rights;
    uint32_t spare[3];
    uint64_t search;
};

/* The rest of a node's name, if it is long. This table grows only as far as such nodes reach. */
struct shm_name_tail {
    _Atomic uint64_t words[NAME_WORDS - NAME_HEAD_WORDS];
};

static_assert(sizeof(struct shm_node) == CACHE_LINE, "layout");
static_assert(sizeof(struct shm_node_detail) == 128, "layout");

#endif
