/* A snapshot in a few numbers. */
#ifndef TOOLS_TOTALS_H
#define TOOLS_TOTALS_H

#include "hlock.h"

struct totals {
    size_t holders, waiters; /* on paths, intents included */
    size_t semaphore_waiters;
    size_t marks; /* the one on the whole segment included */
    int64_t longest_hold_ns, longest_wait_ns;
};

struct totals totals_of(const hlock_snapshot *snapshot);

#endif
