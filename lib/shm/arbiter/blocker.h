/* Who is in a request's way. */
#ifndef HLOCK_BLOCKER_H
#define HLOCK_BLOCKER_H

#include "lib/shm/segment/slot.h"
#include "lib/shm/table/hold.h"

/* Shared bits that stay the same for as long as some fact does, so that it can be checked with no latch. */
struct observation {
    const _Atomic uint64_t *word;
    uint64_t mask, seen;
};

static inline struct observation observe(const _Atomic uint64_t *word, uint64_t mask)
{
    return (struct observation){word, mask, atomic_load(word) & mask};
}

static inline bool still_holds(const struct observation *observation)
{
    return !observation->word || (atomic_load(observation->word) & observation->mask) == observation->seen;
}

struct blocker {
    owner_ref owner;
    uint32_t amount; /* rights or permits; held, or if `waiting` asked for */
    bool waiting;
    struct observation observation;
    struct observation lease; /* its bits in the lease word, which alone do not say what node they are for */
};

/* Blockers that are gone each time that we look, this often, are phantoms in a damaged segment. */
#define MOST_FRESH_STARTS 1000

#define BLOCKERS_ROOM 32

struct blockers {
    uint32_t total; /* more than BLOCKERS_ROOM if some did not fit */
    struct blocker items[BLOCKERS_ROOM];
};

static inline uint32_t blockers_size(const struct blockers *blockers)
{
    return blockers->total < BLOCKERS_ROOM ? blockers->total : BLOCKERS_ROOM;
}

static inline void blockers_add(struct blockers *blockers, struct blocker blocker)
{
    if (blockers->total < BLOCKERS_ROOM)
        blockers->items[blockers->total] = blocker;
    blockers->total++;
}

/* Probes each of them, and says whether any was dead. The owner of each that is dead or gone becomes 0. */
bool blockers_drop_dead(struct segment *segment, struct blockers *blockers);

/* Probes them, with no latch. False if a try should start again, since one was dead or all have gone. */
bool blockers_stand(struct segment *segment, struct blockers *blockers, uint32_t *fresh_starts);

/* A blocker for what the hold has, or for its wait. Its amount is 0 if there is no such thing. */
struct blocker blocker_holding(const struct segment *segment, const struct shm_hold *hold);
struct blocker blocker_waiting(const struct segment *segment, const struct shm_hold *hold);

/* A request at one node. The node's gate is closed to it, and no lease that conflicts with it is open. */
struct contender {
    struct shm_node *node;
    uint32_t slot;
    rights_set wanted;
    enum rank rank;
    const struct shm_hold *waiter; /* its place in the queue; NULL if it has none yet */
};

struct contender contender_of(const struct segment *segment, const struct shm_hold *waiter);

/* Visits the holders in its way until the visitor returns true, and returns whether it did. */
typedef bool blocker_visitor(void *context, const struct blocker *blocker);
bool contender_visit_holders(const struct latch *latch, const struct contender *contender, blocker_visitor *visit,
                             void *context);

bool contender_fits_holders(const struct latch *latch, const struct contender *contender);

/* Finds up to `most` of those in its way: holders first, then the waiters that it may not pass. */
void contender_blockers(const struct latch *latch, const struct contender *contender, uint32_t most,
                        struct blockers *blockers);

/* Whether a running process may go ahead of these blockers, because they are only sleepers who are still patient.
 */
bool contender_may_barge(struct latch *latch, const struct contender *contender, const struct blockers *blockers);

/* What the owner's ancestors hold on the node; and that, with what it holds itself. */
rights_set ancestors_rights(const struct latch *latch, const struct shm_node *node, uint32_t slot);
rights_set family_rights(const struct latch *latch, const struct shm_node *node, uint32_t slot);

#endif
