/* One timed run of one peer, with a fresh lock and fresh processes. */
#ifndef BENCH_TRIAL_H
#define BENCH_TRIAL_H

#include "workload.h"

/* A row of the results: the conditions under which peers are compared. */
struct scenario {
    const struct workload *workload;
    int processes;
    int work_ns;
};

struct outcome {
    double per_second;
    double slowest_share; /* of the operations, where an even share is 1 */
    double sets_per_second;
};

/* With `waits`, times every lock call into it, which spoils the throughput. Dies if exclusion fails. */
struct outcome trial_run(const struct scenario *scenario, const struct peer *peer, int64_t duration_ns,
                         struct histogram *waits);

#endif
