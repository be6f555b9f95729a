/* Reading the events of a trace. */
#ifndef HLOCK_TRACER_H
#define HLOCK_TRACER_H

#include "lib/shm/segment/liveness.h"

struct tracer {
    hlock_trace handle;
    struct segment *segment;
    uint64_t read;
    int64_t stalled_since; /* 0, unless the next event is unfinished */
    struct shm_event_body body;
    hlock_event event;
};

int tracer_open(struct segment *segment, struct tracer **trace);
int tracer_next(struct tracer *trace, const hlock_event **event);
void tracer_close(struct tracer *trace);

#endif
