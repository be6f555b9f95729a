/* What each call that takes a claim checks first. */
#ifndef HLOCK_CLAIM_H
#define HLOCK_CLAIM_H

#include "lib/client/holder.h"

#define CLAIM_FLAGS (HLOCK_FLOCK | HLOCK_NO_MARK | HLOCK_BY_MODE | HLOCK_RESUME)

int claim_refusal(const hlock_holder *holder, const hlock_claim *claim);

/* 0, or -EINVAL. It looks at neither the paths nor the modes. The holder has then noticed any fork. */
static inline int claim_check(hlock_holder *holder, const hlock_claim *claim)
{
    bool is_usual = holder && claim && claim->size == sizeof *claim && claim->count && claim->requests &&
                    !claim->semaphore && !(claim->flags & ~CLAIM_FLAGS);
    int error = likely(is_usual) ? 0 : claim_refusal(holder, claim);
    if (!error && holder)
        holder_notice_fork(holder);
    return error;
}

/*
 * The usual call is for one path, the same as last time, by a holder that has nothing else to see to. This gives
 * that path's record, or NULL if the call must go the general way.
 */
static ALWAYS_INLINE struct held *claim_usual_record(const hlock_holder *holder, const hlock_claim *claim)
{
    if (!likely(holder && claim && claim->size == sizeof *claim && claim->count == 1 && claim->requests &&
                !claim->semaphore && !(claim->flags & ~HLOCK_BY_MODE) && !holder_is_inherited(holder) &&
                !holder->is_pending && !holder->is_lost))
        return NULL;
    struct held *held = holder->holds.recent;
    return likely(held && claim->requests->path && strcmp(claim->requests->path, held->name) == 0) ? held : NULL;
}

int fail_holder_pending(void);
int fail_no_hold(const hlock_claim *claim, size_t index);

#endif
