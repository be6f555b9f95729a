/* The calls that look at a segment: checks, snapshots and traces. */
#include "lib/api/entrance.h"
#include "lib/base/snapshot.h"

int hlock_check(hlock_segment *segment)
{
    int error = segment_callable(segment);
    return error ? error : segment->backend->check(segment);
}

int hlock_snapshot_take(hlock_segment *segment, uint32_t flags, hlock_snapshot **snapshot)
{
    if (!snapshot)
        return fail_null("the place for the snapshot");
    *snapshot = NULL;
    if (flags && flags != HLOCK_SNAPSHOT_CONTENDED && flags != HLOCK_SNAPSHOT_WAITS)
        return fail(-EINVAL, "a snapshot takes one flag at most: HLOCK_SNAPSHOT_CONTENDED or HLOCK_SNAPSHOT_WAITS");
    int error = segment_callable(segment);
    return error ? error : segment->backend->snapshot_take(segment, flags, snapshot);
}

void hlock_snapshot_free(hlock_snapshot *snapshot)
{
    if (snapshot)
        snapshot_free(snapshot);
}

size_t hlock_snapshot_blockers(const hlock_snapshot *snapshot, const hlock_node_info *node, size_t waiter,
                               const hlock_party **blockers, size_t room)
{
    if (!snapshot || !node || !blockers || waiter >= node->waiters.count)
        return 0;
    return snapshot_blockers(snapshot, node, waiter, blockers, room);
}

int hlock_trace_open(hlock_segment *segment, hlock_trace **trace)
{
    int error = trace ? segment_callable(segment) : fail_null("the place for the handle");
    if (error)
        return error;
    *trace = NULL;
    error = segment->backend->trace_open(segment, trace);
    if (!error)
        (*trace)->backend = segment->backend;
    return error;
}

int hlock_trace_next(hlock_trace *trace, const hlock_event **event)
{
    if (!trace || !event)
        return fail_null(trace ? "the place for the event" : "the handle");
    return trace->backend->trace_next(trace, event);
}

uint64_t hlock_trace_dropped(const hlock_trace *trace)
{
    return trace ? trace->dropped : 0;
}

void hlock_trace_close(hlock_trace *trace)
{
    if (trace)
        trace->backend->trace_close(trace);
}
