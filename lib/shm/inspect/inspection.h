/* Taking the latch to look at a segment, for a caller that has no owner. */
#ifndef HLOCK_INSPECTION_H
#define HLOCK_INSPECTION_H

#include "lib/shm/arbiter/arbiter.h"

#include <signal.h>

struct inspection {
    struct latch latch;
    int64_t wait_ns;
    int latch_error; /* 0 if it has the latch */
    uint32_t work;   /* done since it took the latch */
    sigset_t signals;
};

/* Declares the dead, whom taking the latch then clears. It goes on without the latch if that is stuck. */
void inspection_begin(struct inspection *inspection, struct segment *segment, int64_t wait_ns);

/* Counts work, in records read. Once there has been enough, it lets others have the latch for a moment. */
void inspection_pace(struct inspection *inspection, uint32_t work);

void inspection_end(struct inspection *inspection);

#endif
