/* Taking the latch to look at a segment, for a caller that has no owner. */
#ifndef HLOCK_INSPECTION_H
#define HLOCK_INSPECTION_H

#include "lib/arbiter/arbiter.h"

#include <signal.h>

struct inspection {
    struct presence presence;
    struct latch latch;
    int latch_error; /* 0 if it has the latch */
    sigset_t signals;
};

/* Declares the dead, whom taking the latch then clears. It goes on without the latch if that takes too long. */
int inspection_begin(struct inspection *inspection, hlock_segment *segment, int64_t wait_ns);
void inspection_end(struct inspection *inspection);

#endif
