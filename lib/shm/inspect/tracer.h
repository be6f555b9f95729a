/* Reading the events of a trace. */
#ifndef HLOCK_TRACER_H
#define HLOCK_TRACER_H

#include "lib/shm/segment/liveness.h"

struct hlock_trace {
    hlock_segment *segment;
    uint64_t read, dropped;
    int64_t stalled_since; /* 0, unless the next event is unfinished */
    struct shm_event_body body;
    hlock_event event;
};

int tracer_open(hlock_segment *segment, hlock_trace **trace);
int tracer_next(hlock_trace *trace, const hlock_event **event);
void tracer_close(hlock_trace *trace);

#endif
