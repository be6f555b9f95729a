/* An owner's slot. Taking one and giving it back need no latch. */
#ifndef SHM_SLOT_H
#define SHM_SLOT_H

#include "header.h"

#include <semaphore.h>

/* The occupant word is an id above one of these states. */
enum slot_state {
    SLOT_FREE,
    SLOT_OPENING, /* its owner is filling it in */
    SLOT_LIVE,
    SLOT_DEAD,   /* anyone who finds the owner dead may say so */
    SLOT_REAPING /* a latch holder is clearing what it held */
};
#define OCCUPANT_ID_SHIFT 3

/* An owner is referred to by its id above its slot's index. */
#define REFERENCE_ID_SHIFT 16

/*
 * A lease lets an owner take and drop shared rights on one node without touching the node. The lease word
 * has four bits for each: the rights held now (IR, IW, R), and LEASE_OPEN. Only the owner changes the
 * rights, and it adds to them only while the lease is open. Only the owner opens one, under the latch; any
 * latch holder may close it. Lease L of slot S is described by hold S x LEASES + L.
 */
#define LEASES 16
#define LEASE_BITS 4
#define LEASE_RIGHTS UINT64_C(0x7)
#define LEASE_OPEN UINT64_C(0x8)

#define LABEL_WORDS 16
#define ANCESTORS 32

/* They outlive each occupant, so their sum over all slots never falls. */
struct shm_counters {
    _Atomic uint64_t grants, waits, wait_ns, busy, timeouts, deadlocks;
};

/* Scratch for the deadlock search, under the latch. */
struct shm_visit {
    uint64_t search;
    uint32_t from;          /* the slot that waits for this one */
    uint32_t edge;          /* and why */
    uint32_t next;          /* the slot to expand after this one */
    uint32_t passed_rights; /* the queue from its place forward has been searched for conflicts with these */
};

enum family_flag {
    FAMILY_HAS_CHILDREN = 0x1, /* set by a descendant before it asks for anything; never cleared */
    FAMILY_UNSEARCHED = 0x2    /* it was granted a lock that others wait for, which may have closed a cycle */
};

/* The part of a slot that scans and searches read. It has a table of its own, so that they touch few pages. */
struct shm_owner {
    alignas(CACHE_LINE) _Atomic uint64_t occupant; /* truth */
    _Atomic uint32_t family;                       /* enum family_flag; a flag may be set in vain */
    _Atomic uint32_t ancestor_count;               /* truth, written while the slot is opening */
    uint32_t has_leased;                           /* truth: some occupant has used this slot's lease holds */
    uint32_t waiting;                              /* derived: the hold by which it last joined a node's queue */
    struct shm_visit visit;
};

struct shm_slot {
    alignas(2 * CACHE_LINE) _Atomic uint64_t leases; /* truth */
    struct shm_counters counters;

    /* Truth, written while the slot is opening. */
    _Atomic uint64_t pid_namespace;
    _Atomic int64_t opened_ns;
    _Atomic int32_t pid;

    union {
        sem_t wakeup; /* a post is a hint: the sleeper reads its hold to learn what happened */
        char room_for_wakeup[48];
    };
    _Atomic uint64_t label[LABEL_WORDS];
    _Atomic uint64_t ancestors[ANCESTORS]; /* references, parent first; those that have gone match nobody */
};

static_assert(sizeof(struct shm_owner) == 64, "layout");
static_assert(offsetof(struct shm_slot, label) == 128, "layout");
static_assert(sizeof(struct shm_slot) == 512, "layout");

#endif
