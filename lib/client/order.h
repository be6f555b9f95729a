/* A holder's taking of a claim's paths, from the reserving of room to the noting of the grant. */
#ifndef HLOCK_ORDER_H
#define HLOCK_ORDER_H

#include "lib/client/holder.h"

struct order_item {
    struct held *held;
    struct flock_file *candidate; /* open, and perhaps flocked, but not yet one of the holder's */
    struct flock_file *file;      /* one of the holder's, which counts this item as a user */
};

struct order {
    hlock_holder *holder;
    hlock_claim claim;
    hlock_request *requests; /* the claim's, with normal paths and the modes that the back end is to be given */
    size_t count;            /* of the items that are reserved */
    struct held *permits;
    struct hold *converted; /* for a conversion: the hold, and the mode that it is to have */
    hlock_mode mode;
    struct order_item items[];
};

/* What a mode in the claim is to the back end. */
static inline hlock_mode claim_mode(const hlock_claim *claim, hlock_mode mode)
{
    return mode == HLOCK_W && claim->flags & HLOCK_NO_MARK ? MODE_UNMARKED_W : mode;
}

/* An intent is never told of a mark, so it says nothing of one. */
static inline void held_note_result(struct held *held, hlock_mode mode, int result)
{
    if (rights_of(mode) & RIGHT_R)
        held->abandoned = result == HLOCK_ABANDONED;
}

/* Checks the claim's paths and modes, and reserves room for its holds. */
int order_open(hlock_holder *holder, const hlock_claim *claim, struct order **order);

/* Notes the holds if the result is a grant, and frees the order. */
void order_close(struct order *order, int result);

int order_lock_paths(struct order *order, int64_t timeout_ns);

/* Undoes that, and leaves each path that was held before in the mode that it had. */
void order_unlock_paths(const struct order *order);

#endif
