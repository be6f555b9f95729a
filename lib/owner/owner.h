/* An owner, as its own process sees it. */
#ifndef HLOCK_OWNER_H
#define HLOCK_OWNER_H

#include "lib/owner/entry.h"
#include "lib/segment/liveness.h"
#include "lib/table/node.h"

/* Permits that it has borrowed from one semaphore. */
struct loan {
    uint32_t semaphore;
    struct shm_hold *hold;
};

struct hlock_owner {
    hlock_segment *segment;
    struct shm_owner *shared;
    struct shm_slot *slot;
    struct shm_hold *lease_holds; /* its LEASES entries of the holds table */
    uint64_t as_resident;         /* its slot's index, placed for a node's word */
    uint32_t slot_index;
    bool
        overlaps_ancestor; /* it may have been let in under an ancestor's W, so that ancestor's death concerns it */
    uint8_t lease_hand;
    int64_t last_collision; /* with another resident */
    struct entry_cache entries;
    struct entry *leased[LEASES];
    struct node_maker maker;

    struct presence presence;
    atomic_bool cancelled;
    size_t keys; /* it outlives its closing until these are closed too */

    struct loan *loans;
    size_t loan_count, loan_room;

    hlock_wait_notifier *notify;
    void *notify_context;
    int64_t notify_delay_ns;

    char token[HLOCK_TOKEN_MAX + 1];
};

static inline int owner_usable(const hlock_owner *owner)
{
    return segment_usable(owner ? owner->segment : NULL);
}

/* A parent cannot rely on what it holds already: its new requests conflict with its children's holds. */
static inline bool owner_has_children(const hlock_owner *owner)
{
    return peek(&owner->shared->family) != 0;
}

/* Whether what it holds may overlap what a relative holds. */
static inline bool owner_has_relatives(const hlock_owner *owner)
{
    return owner->overlaps_ancestor || owner_has_children(owner);
}

#endif
