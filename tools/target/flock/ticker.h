/* flock(2) has no timeout, and most signals restart it. A ticker makes it return now and then, with EINTR. */
#ifndef TOOLS_FLOCK_TICKER_H
#define TOOLS_FLOCK_TICKER_H

#include <signal.h>
#include <stdbool.h>
#include <stdint.h>
#include <time.h>

struct ticker {
    timer_t timer;
    struct sigaction action_before;
    sigset_t mask_before;
};

/* Ticks every 50 ms, and one tick falls at `timeout_ns` if that is positive. False, with errno, on failure. */
bool ticker_start(struct ticker *ticker, int64_t timeout_ns);

/* Leaves the signal's action and mask as they were. */
void ticker_stop(const struct ticker *ticker);

#endif
