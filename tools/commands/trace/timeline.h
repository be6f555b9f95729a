/* Pairs the library's events into slices, and writes each one whole when it ends. */
#ifndef TOOLS_TRACE_TIMELINE_H
#define TOOLS_TRACE_TIMELINE_H

#include <stdio.h>

#include "hlock.h"

/* Starts as `out`, `origin_ns` and zeros. */
struct timeline {
    FILE *out;
    int64_t origin_ns;      /* time zero, on the monotonic clock */
    int64_t latest_ns;      /* of the events so far; this and the next count from the origin */
    int64_t whole_since_ns; /* no event has been dropped since */
    void *actors;           /* a tsearch() tree */
    struct actor *busy;     /* those with a slice open since the last gap */
};

/*
 * Adds the snapshot's holds and waits whose beginnings were not seen: before the origin, or in a gap. The first
 * snapshot is taken after tracing began, and sets the origin; earlier events only bring its picture up to date.
 */
void timeline_recall(struct timeline *timeline, const hlock_snapshot *snapshot, int64_t taken_ns);

void timeline_add(struct timeline *timeline, const hlock_event *event);

/* Events were dropped before `resumed_ns`. Any of them may have ended any slice, so all slices end. */
void timeline_gap(struct timeline *timeline, uint64_t dropped, int64_t resumed_ns);

void timeline_finish(struct timeline *timeline, int64_t end_ns);

#endif
