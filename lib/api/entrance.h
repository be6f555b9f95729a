/*
 * The first thing that a public call on an owner does. One load and one test let the usual call through. Anything
 * else is turned aside to a slower branch, which works out why.
 */
#ifndef HLOCK_ENTRANCE_H
#define HLOCK_ENTRANCE_H

#include "lib/shm/owner/owner.h"

static ALWAYS_INLINE bool owner_is_ready(const hlock_owner *owner)
{
    return likely(owner && !(segment_status(owner->entrance) & STATUS_UNUSABLE));
}

/* 0 for a pending request's own thread, and for a sound owner on a server. */
int owner_refusal(const hlock_owner *owner);

/* 0, or the error that the call gets. */
static inline int owner_callable(const hlock_owner *owner)
{
    return owner_is_ready(owner) ? 0 : owner_refusal(owner);
}

/* Turns away every call on the owner but those of the one thread that then claims it. */
void owner_shut(hlock_owner *owner);
void owner_claim(const hlock_owner *owner);
void owner_reopen(hlock_owner *owner);

#endif
