/* An owner, as its own process sees it. */
#ifndef HLOCK_OWNER_H
#define HLOCK_OWNER_H

#include "lib/shm/owner/entry.h"
#include "lib/shm/segment/slot.h"
#include "lib/shm/segment/tether.h"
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

struct owner {
    hlock_owner handle;
    struct segment *segment;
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

    struct loan *loans; /* oldest first */
    size_t loan_count, loan_room;

    /* The place that its last wait for a lock gave up. If the node has been used again since, only order suffers.
     */
    const struct shm_node *left_node;
    uint64_t left_ticket;

    struct tether tether;

    /* From here on it is not zeroed at opening, which would be most of the cost. */
    struct favourite favourites[PERMIT_LEASES];
    struct entry_block first_block;
    struct entry *first_buckets[FIRST_BUCKETS];
};

static inline struct owner *owner_of(hlock_owner *handle)
{
    return (struct owner *)handle;
}

/* One load and one test let the usual call through. Otherwise segment_refusal() says why not. */
static ALWAYS_INLINE bool owner_is_ready(const struct owner *owner)
{
    return likely(!(segment_status(owner->segment) & STATUS_UNUSABLE));
}

/* A parent cannot rely on what it holds already: its new requests conflict with its children's holds. */
static inline bool owner_has_children(const struct owner *owner)
{
    return slot_has_descendants(owner->shared);
}

/* The same, ordered after a grant: a child that attaches later than this makes its own search for cycles. */
static inline bool owner_surely_has_children(const struct owner *owner)
{
    return (uint32_t)atomic_load(&owner->shared->family) != 0;
}

/* Whether what it holds may overlap what a relative holds. */
static inline bool owner_has_relatives(const struct owner *owner)
{
    return owner->overlaps || owner_has_children(owner);
}

#endif
