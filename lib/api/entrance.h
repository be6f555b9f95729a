/* What a public call checks before it goes to the back end. Each check gives 0, or the error that the call gets. */
#ifndef HLOCK_ENTRANCE_H
#define HLOCK_ENTRANCE_H

#include "lib/base/backend.h"
#include "lib/base/mode.h"
#include "lib/base/wording.h"

static inline bool timeout_is_valid(int64_t timeout_ns)
{
    return timeout_ns >= HLOCK_FOREVER;
}

static inline int check_timeout(int64_t timeout_ns)
{
    return timeout_is_valid(timeout_ns) ? 0 : fail_bad_timeout(timeout_ns);
}

static inline int check_mode(hlock_mode mode)
{
    return mode_is_valid(mode) ? 0 : fail_bad_mode(mode);
}

static inline int segment_callable(const hlock_segment *segment)
{
    return segment ? segment->backend->segment_refusal(segment) : fail_null("the handle");
}

/* Fails if the owner is NULL, closed or unusable, or has a request pending on another thread. */
int owner_callable(const hlock_owner *owner);

/* Has even direct calls go through owner_callable(). While a request is pending, only the thread that claims the
 * owner passes. */
void owner_shut(hlock_owner *owner);
void owner_claim(const hlock_owner *owner);
void owner_reopen(hlock_owner *owner);

#endif
