/* Bringing a holder to its segment, which is opened again if need be. */
#ifndef HLOCK_CLIENT_ATTACH_H
#define HLOCK_CLIENT_ATTACH_H

#include "lib/base/clock.h"
#include "lib/client/holder.h"

/* What is left of a timeout that began at `started`. One that has run out is left a moment, so it is still no try.
 */
static inline int64_t timeout_left(int64_t timeout_ns, int64_t started)
{
    if (timeout_ns <= 0)
        return timeout_ns;
    int64_t left = timeout_ns - (clock_now() - started);
    return left > 0 ? left : 1;
}

int holder_attach_afresh(hlock_holder *holder, int64_t *timeout_ns);

/* Makes sure that it has an owner, and takes the time that this needs off the timeout. */
static inline int holder_attach(hlock_holder *holder, int64_t *timeout_ns)
{
    const hlock_owner *owner = holder_owner(holder);
    if (likely(owner && (holder->holds.count || holder->is_pending || !holder_is_stale(holder, owner))))
        return 0;
    return holder_attach_afresh(holder, timeout_ns);
}

#endif
