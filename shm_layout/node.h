/* A node of the lock tree, and its name. */
#ifndef SHM_NODE_H
#define SHM_NODE_H

#include "hold.h"

/* A mode is a set of rights, so that the union of two modes is an OR. */
enum right { RIGHT_IR = 0x1, RIGHT_IW = 0x2, RIGHT_R = 0x4, RIGHT_U = 0x8, RIGHT_W = 0x10, RIGHTS_ALL = 0x1f };
#define MODES 6

/*
 * The node word. One owner at a time, the resident, keeps its hold in the word itself.
 *
 *    63       28 27        12   11      10     9    5 4      0
 *   |   stamp   |  resident  | WAKE | QUEUED | gate  | rights |
 */

/* What the resident holds. Only the resident changes these two, unless it is dead. */
#define WORD_RIGHTS UINT64_C(0x1f)
#define WORD_RESIDENT_SHIFT 12
#define WORD_RESIDENT (UINT64_C(0xffff) << WORD_RESIDENT_SHIFT)

/* The rights that may be taken in the word with no latch. None conflicts with a hold or an open lease. */
#define WORD_GATE_SHIFT 5
#define WORD_GATE (WORD_RIGHTS << WORD_GATE_SHIFT)

/* There are waiters. Going through the gate passes them, and is allowed only until `patient_until`. */
#define WORD_QUEUED (UINT64_C(1) << 10)

/* A resident that drops any right must have the queue looked at again. */
#define WORD_WAKE (UINT64_C(1) << 11)

/* Goes up by one when the node is named and when it is evicted, so it is odd while the node is in use. */
#define WORD_IN_USE (UINT64_C(1) << 28)
#define WORD_STAMP (~(WORD_IN_USE - 1))

enum mark { MARK_HERE = 0x1 /* truth */, MARK_BELOW = 0x2 /* derived, and never clear when it should be set */ };

struct shm_node {
    alignas(2 * CACHE_LINE) _Atomic uint64_t word;
    _Atomic int64_t resident_since; /* hint */
    _Atomic int64_t patient_until;  /* hint: 0 until it is worked out for the present head */
    _Atomic int64_t unleased_until; /* hint: a lease was revoked lately, so another would not last */
    _Atomic uint16_t marks;
    _Atomic uint16_t barges; /* hint: how often the head has been passed since it was nudged */

    /* Derived. */
    uint32_t marks_below;
    uint32_t children;
    uint32_t nudged; /* the waiter that has been woken to try for a free lock, and has not yet */
    struct shm_queue queue;
    uint32_t holding[MODES]; /* holds by the mode that they are counted in; the resident is not among them */
    uint16_t wanting[MODES];
    uint16_t exempt_waiters; /* those that may go in when another waiter for the same mode may not */
    uint8_t leased;          /* at least the rights that its open leases allow */

    /* Scratch for the deadlock search: the rights whose holders it has seen here. */
    uint8_t searched_rights;
    uint64_t search;

    _Atomic uint64_t waits, wait_ns; /* hints */
};

#define NAME_WORDS 32

/* Read with no latch, and trusted if the stamp of what it names was the same before and after. */
struct shm_name {
    _Atomic uint32_t hash;
    _Atomic uint32_t length;
    _Atomic uint64_t words[NAME_WORDS]; /* the last one in use is padded with zeroes */
};

/* Apart from the node, so that looking a name up does not touch a line that lockers write. */
struct shm_node_name {
    alignas(CACHE_LINE) _Atomic uint32_t parent; /* truth */
    struct shm_name name;                        /* truth: the last component of its path */
};

/* A node's place in a hash chain. Derived, and small, so that a lookup touches no name but the one it finds. */
struct shm_chain {
    _Atomic uint32_t key; /* the hash of its parent and its name */
    _Atomic uint32_t next;
};

static_assert(offsetof(struct shm_node, holding) == 64, "layout");
static_assert(sizeof(struct shm_node) == 128, "layout");
static_assert(sizeof(struct shm_node_name) == 320, "layout");

#endif
