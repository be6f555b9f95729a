/* Who is in a request's way. */
#ifndef HLOCK_BLOCKER_H
#define HLOCK_BLOCKER_H

#include "hold.h"
#include "slot.h"

/* Shared bits that stay the same for as long as some fact does, so that it can be checked with no latch. */
struct witness {
    const _Atomic uint64_t *word;
    uint64_t mask, seen;
};

static inline struct witness witness_of(const _Atomic uint64_t *word, uint64_t mask)
{
    return (struct witness){word, mask, atomic_load(word) & mask};
}

static inline bool witness_stands(const struct witness *witness)
{
    return !witness->word || (atomic_load(witness->word) & witness->mask) == witness->seen;
}

struct party {
    owner_ref owner;
    uint32_t amount; /* rights or permits; held, or if `waiting` asked for */
    bool waiting;
    struct witness witness;
    struct witness lease; /* its bits in the lease word, which alone do not say what node they are for */
};

#define CROWD_ROOM 32

struct crowd {
    uint32_t total; /* more than CROWD_ROOM if some did not fit */
    struct party parties[CROWD_ROOM];
};

static inline uint32_t crowd_size(const struct crowd *crowd)
{
    return crowd->total < CROWD_ROOM ? crowd->total : CROWD_ROOM;
}

static inline void crowd_add(struct crowd *crowd, struct party party)
{
    if (crowd->total < CROWD_ROOM)
        crowd->parties[crowd->total] = party;
    crowd->total++;
}

/* Probes each of them, and says whether any was dead. The owner of each that is dead or gone becomes 0. */
bool crowd_drop_dead(hlock_segment *segment, struct crowd *crowd);

/* A party for what the hold has, or for its wait. Its amount is 0 if there is no such thing. */
struct party party_holding(const hlock_segment *segment, const struct shm_hold *hold);
struct party party_waiting(const hlock_segment *segment, const struct shm_hold *hold);

/* A request at one node. The node's gate is closed to it, and no lease that conflicts with it is open. */
struct claim {
    struct shm_node *node;
    uint32_t slot;
    rights_set wanted;
    enum rank rank;
    const struct shm_hold *waiter; /* its place in the queue; NULL if it has none yet */
};

struct claim claim_of(const hlock_segment *segment, const struct shm_hold *waiter);

/* Visits the holders in its way until the visitor returns true, and returns whether it did. */
typedef bool party_visitor(void *context, const struct party *party);
bool claim_visit_holders(const struct latch *latch, const struct claim *claim, party_visitor *visit, void *context);

bool claim_fits_holders(const struct latch *latch, const struct claim *claim);

/* Finds up to `most` of those in its way: holders first, then the waiters that it may not pass. */
void claim_blockers(const struct latch *latch, const struct claim *claim, uint32_t most, struct crowd *crowd);

/* What the owner's ancestors hold on the node. */
rights_set ancestors_rights(const struct latch *latch, const struct shm_node *node, uint32_t slot);

#endif
