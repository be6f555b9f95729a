/* The state of the segment at one moment, and what has changed since the sample before. */
#ifndef TOOLS_TOP_SAMPLE_H
#define TOOLS_TOP_SAMPLE_H

#include "tools/report/blocking.h"

struct contention {
    const hlock_node_info *node;
    uint64_t recent_waits;
};

struct sample {
    hlock_snapshot *snapshot;
    struct owner_state *states;
    size_t *queued_behind; /* for each owner: the waiters whose chains end at it */
    int64_t taken_ns;
    int64_t interval_ns;   /* since the sample before; 0 for the first */
    hlock_counters before; /* as they stood in that one */
    size_t contended_count;
    struct contention *contended; /* every node that has been waited for; the most contended first */
};

/* Replaces `sample`, which starts as zeros, with the next. Returns the library's result. */
int sample_advance(struct sample *sample, hlock_segment *segment);
void sample_free(struct sample *sample);

/* What `count` events in the sample's interval come to in a second. */
double sample_rate(const struct sample *sample, uint64_t count);

#endif
