/* An owner's slot. Taking one and giving it back need no latch. */
#ifndef SHM_SLOT_H
#define SHM_SLOT_H

#include "header.h"

#include <semaphore.h>

/* The occupant word is an owner's id above one of these states. While the slot is opening, the id is its
 * presence's. */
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
 *
 * The last few leases are of permits. Those use RIGHT_IR to say that the permit is borrowed now.
 */
#define LEASES 16
#define PERMIT_LEASES 4
#define NODE_LEASES (LEASES - PERMIT_LEASES)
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

/*
 * The family word. A descendant is counted in before it asks for anything, and out once it holds nothing. A death
 * at the wrong moment leaves the count too high, never too low. The high half is the low half of the owner's id, so
 * that a late descendant cannot change the count of a successor in the slot.
 */
#define FAMILY_UNSEARCHED \
    UINT64_C(0x1) /* it was granted a lock that others wait for, which may have closed a cycle */
#define FAMILY_DESCENDANT UINT64_C(0x2)
#define FAMILY_ID_SHIFT 32

/* In place of the count of an owner's ancestors, once it has begun to leave. It reads as none. */
#define ANCESTORS_FORGOTTEN UINT32_MAX

enum sleep_state {
    SLEEP_UNGUARDED, /* awake, or looking out for deaths by itself */
    SLEEP_GUARDED,   /* it relies on the guard */
    SLEEP_ON_GUARD   /* it sleeps on inotify, so a post alone does not wake it */
};

/* The part of a slot that scans and searches read. It has a table of its own, so that they touch few pages. */
struct shm_owner {
    alignas(2 * CACHE_LINE) _Atomic uint64_t occupant; /* truth */
    _Atomic uint64_t presence;                         /* truth, written while the slot is opening */
    _Atomic uint64_t family;                           /* truth */
    _Atomic uint64_t descendant_slots;                 /* truth: bit S % 64 is set if slot S may hold one */
    _Atomic uint32_t ancestor_count;                   /* truth */
    _Atomic uint32_t sleep;                            /* hint: enum sleep_state */
    _Atomic uint32_t asleep_on; /* hint: the hold by which it waits, unless it is unguarded */
    uint32_t has_leased;        /* truth: some occupant has used this slot's lease holds */
    uint32_t waiting;           /* derived: the hold by which it last joined a node's queue */
    uint32_t first_hold;        /* derived: its list of pooled holds */
    struct shm_visit visit;
    _Atomic uint64_t tether_inode; /* truth: not 0 if a lock on that file may keep it alive; see tether.h */
    uint64_t spare[5];
};

#define JOB_PIDS 8

/* The processes that work under an owner's locks. Hints, for display. */
struct shm_job {
    _Atomic int32_t command_pid;
    _Atomic uint32_t pid_has_gone;
    _Atomic uint32_t remaining_count;
    _Atomic int32_t remaining[JOB_PIDS];
};

#define TRAIL_NODES 96

/*
 * Where an owner may be a resident, so that clearing up after its death needs no scan of all nodes. Truth: a node
 * is written here before its word is touched. An owner that needs more than the list also gives a range.
 */
struct shm_trail {
    _Atomic uint32_t nodes[TRAIL_NODES];
    _Atomic uint32_t range_start, range_end;
    _Atomic uint32_t semaphore; /* the last that it posted to */
};

struct shm_slot {
    alignas(2 * CACHE_LINE) _Atomic uint64_t leases; /* truth */
    struct shm_counters counters;

    /* Truth, written while the slot is opening. */
    _Atomic uint64_t pid_namespace;
    _Atomic int64_t opened_ns;
    _Atomic int32_t pid;
    uint32_t unused;
    union {
        sem_t wakeup; /* a post is a hint: the sleeper reads its hold to learn what happened */
        char room_for_wakeup[128];
    };
    _Atomic uint64_t label[LABEL_WORDS];
    _Atomic uint64_t ancestors[ANCESTORS]; /* references, parent first; those that have gone match nobody */

    struct shm_job job;
    struct shm_trail trail;
    uint64_t spare[15];
};

static_assert(sizeof(struct shm_owner) == 128, "layout");
static_assert(offsetof(struct shm_slot, label) == 208, "layout");
static_assert(sizeof(struct shm_slot) == 1152, "layout");

#endif
