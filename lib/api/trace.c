/* The calls on traces. */
#include "lib/api/remote.h"
#include "lib/base/error.h"
#include "lib/shm/inspect/tracer.h"

int hlock_trace_open(hlock_segment *segment, hlock_trace **trace)
{
    int error = trace ? segment_callable(segment) : fail_null("the place for the handle");
    if (error)
        return error;
    *trace = NULL;
    if (segment->remote)
        return fail(-EPROTO, "segment " QUOTED " is on PostgreSQL, and only shared memory can be traced",
                    hlock_segment_name(segment));
    return tracer_open(segment, trace);
}

int hlock_trace_next(hlock_trace *trace, const hlock_event **event)
{
    if (!trace || !event)
        return fail_null(trace ? "the place for the event" : "the handle");
    return tracer_next(trace, event);
}

uint64_t hlock_trace_dropped(const hlock_trace *trace)
{
    return trace ? trace->dropped : 0;
}

void hlock_trace_close(hlock_trace *trace)
{
    if (trace)
        tracer_close(trace);
}
