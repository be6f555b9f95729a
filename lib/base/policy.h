/* Who is granted next, apart from whether it fits the holders. Pure functions. */
#ifndef HLOCK_POLICY_H
#define HLOCK_POLICY_H

#include "lib/base/mode.h"

static inline enum rank policy_rank(hlock_policy policy, rights_set wanted, bool conversion)
{
    if (conversion)
        return RANK_CONVERSION;
    return policy == HLOCK_POLICY_WRITERS && !(wanted & RIGHT_W) ? RANK_LATE : RANK_PLAIN;
}

/* Whether a request must wait behind one that stands ahead of it and conflicts with it. */
static inline bool policy_orders(hlock_policy policy, enum rank ahead, enum rank behind)
{
    if (behind == RANK_CONVERSION)
        return false;
    return ahead == RANK_CONVERSION || policy != HLOCK_POLICY_READERS;
}

/* What one pass over a queue, from its head, has seen so far. */
struct pass {
    hlock_policy policy; /* becomes `readers` once the head of a batch has gone in */
    bool past_head;
    rights_set staying[RANK_LATE + 1]; /* what those left waiting want, by rank */
};

static inline bool pass_admits(const struct pass *pass, enum rank rank, rights_set wanted)
{
    for (unsigned ahead = RANK_CONVERSION; ahead <= RANK_LATE; ahead++) {
        if (policy_orders(pass->policy, (enum rank)ahead, rank) && rights_conflict(wanted, pass->staying[ahead]))
            return false;
    }
    return true;
}

/* Only the first plain waiter heads a batch: batches behind conversions could starve it. */
static inline void pass_record(struct pass *pass, enum rank rank, rights_set wanted, bool granted)
{
    if (!granted)
        pass->staying[rank] |= wanted;
    if (rank == RANK_CONVERSION)
        return;
    if (granted && !pass->past_head && pass->policy == HLOCK_POLICY_BATCH)
        pass->policy = HLOCK_POLICY_READERS;
    pass->past_head = true;
}

#endif
