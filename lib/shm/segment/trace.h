/* Recording events, for whoever is tracing. */
#ifndef HLOCK_TRACE_H
#define HLOCK_TRACE_H

#include "lib/shm/segment/segment.h"

static inline bool trace_is_on(const struct segment *segment)
{
    return segment_status(segment) >> STATUS_TRACER_SHIFT != 0;
}

void trace_write(struct segment *segment, uint32_t slot, hlock_event_kind kind, const char *path, hlock_mode mode);

static inline void trace_event(struct segment *segment, uint32_t slot, hlock_event_kind kind, const char *path,
                               hlock_mode mode)
{
    if (!likely(!trace_is_on(segment)))
        trace_write(segment, slot, kind, path, mode);
}

static inline void trace_death(struct segment *segment, uint32_t slot)
{
    trace_event(segment, slot, HLOCK_EVENT_DEATH, "", (hlock_mode)0);
}

/* Switches the trace off if its tracer has died. Says whether it is still on. */
bool trace_probe(struct segment *segment);

/* False if `from` was not the tracer. 0 is nobody. */
bool trace_replace_tracer(struct segment *segment, uint64_t from, uint64_t to);

uint64_t trace_checksum(const struct shm_event_body *body, uint64_t number);

#endif
