/* An owner, as its own process sees it. */
#ifndef HLOCK_OWNER_H
#define HLOCK_OWNER_H

#include "lib/shm/owner/entry.h"
#include "lib/shm/segment/slot.h"
#include "lib/shm/table/eviction.h"

/* Permits that it has borrowed from one semaphore, or a run of numbers that it has for them. */
struct loan {
    uint32_t semaphore;
    enum hold_kind kind;
    struct shm_hold *hold;
};

/* A semaphore that it has borrowed a single permit from lately. It goes with one of the owner's permit leases. */
struct favourite {
    uint32_t semaphore; /* as of when the lease was last opened */
    bool borrowed;      /* it has the permit now, under the lease */
    char name[HLOCK_NAME_MAX + 1];
};

/* How the call in progress is being made. */
enum call_style {
    CALL_BLOCKING,
    CALL_FIRST_TRY, /* a try that goes before a pollable wait: it is not counted, and gives up on the latch early
                     */
    CALL_POLLED     /* on a thread of its own; the program learns of the grant only when it collects it */
};

struct hlock_owner {
    const hlock_segment *entrance; /* whose status public calls test: the segment, or one that turns them aside */
    hlock_segment *segment;
    struct shm_owner *shared;
    struct shm_slot *slot;
    struct shm_hold *lease_holds; /* its LEASES entries of the holds table */
    uint64_t as_resident;         /* its slot's index, placed for a node's word */
    uint32_t slot_index;
    uint32_t overlaps; /* entries that have `overlaps` */
    uint8_t lease_hand, favourite_hand;
    int64_t last_collision; /* with another resident */
    struct entry_cache entries;
    struct entry *leased[NODE_LEASES];
    struct node_maker maker;

    uint64_t id;
    atomic_bool cancelled;
    size_t keys; /* it outlives its closing until these are closed too */

    struct loan *loans; /* oldest first */
    size_t loan_count, loan_room;

    hlock_wait_notifier *notify;
    void *notify_context;
    int64_t notify_delay_ns;

    struct pg_owner *remote; /* for an owner on a server, which has no slot, entries or loans here */

    enum call_style style;
    struct pending *pending;                 /* see lib/api/pending.h */
    void (*on_blocking)(hlock_owner *owner); /* called, in CALL_POLLED, whenever the call is about to sleep */

    char token[HLOCK_TOKEN_MAX + 1];

    /* From here on it is not zeroed at opening, which would be most of the cost. */
    struct favourite favourites[PERMIT_LEASES];
    struct entry_block first_block;
    struct entry *first_buckets[FIRST_BUCKETS];
};

struct hlock_key {
    hlock_owner *owner;
    struct entry *entry;
    hlock_key *next_to_close; /* once its owner's pending request is over */
    char path[];              /* in place of the entry, for an owner on a server */
};

static inline int owner_usable(const hlock_owner *owner)
{
    return segment_usable(owner ? owner->segment : NULL);
}

static inline void owner_will_block(hlock_owner *owner)
{
    if (owner->style == CALL_POLLED)
        owner->on_blocking(owner);
}

/* A parent cannot rely on what it holds already: its new requests conflict with its children's holds. */
static inline bool owner_has_children(const hlock_owner *owner)
{
    return slot_has_descendants(owner->shared);
}

/* The same, ordered after a grant: a child that attaches later than this makes its own search for cycles. */
static inline bool owner_surely_has_children(const hlock_owner *owner)
{
    return (uint32_t)atomic_load(&owner->shared->family) != 0;
}

/* Whether what it holds may overlap what a relative holds. */
static inline bool owner_has_relatives(const hlock_owner *owner)
{
    return owner->overlaps || owner_has_children(owner);
}

#endif
