#include "lib/shm/inspect/tracer.h"

#include "lib/base/clock.h"
#include "lib/base/error.h"
#include "lib/shm/segment/attach.h"
#include "lib/shm/segment/growth.h"
#include "lib/shm/segment/trace.h"

#include <stdlib.h>

/* How long the reader waits for an event whose writer has begun it, and may be stopped or dead. */
#define WRITER_PATIENCE (50 * MILLISECOND)

static int start(struct segment *segment, struct tracer *trace)
{
    int error = segment->is_copy ? segment_fail_old(segment) : pool_reserve(segment, POOL_EVENTS, EVENTS);
    if (error)
        return error;
    trace_probe(segment);
    trace->read = atomic_load(&segment->header->events_written);
    if (trace_replace_tracer(segment, 0, segment->presence.id))
        return 0;
    return fail(-EBUSY, "segment '%s' is being traced already, and takes one trace at a time", segment->name);
}

int tracer_open(struct segment *segment, struct tracer **trace)
{
    struct tracer *opened = calloc(1, sizeof *opened);
    int error = opened ? start(segment, opened) : fail_no_memory();
    if (error) {
        free(opened);
        return error;
    }
    segment_retain(segment);
    opened->segment = segment;
    *trace = opened;
    return 0;
}

enum reading { EVENT_WHOLE, EVENT_UNFINISHED, EVENT_LOST };

static enum reading read_event(struct tracer *trace, uint64_t number)
{
    const struct shm_event *event = &trace->segment->events[number % EVENTS];
    if (atomic_load(&event->number) < number) {
        if (!trace->stalled_since)
            trace->stalled_since = clock_now();
        return clock_now() - trace->stalled_since < WRITER_PATIENCE ? EVENT_UNFINISHED : EVENT_LOST;
    }
    words_load(&trace->body, event->words, sizeof trace->body);
    return peek(&event->checksum) == trace_checksum(&trace->body, number) ? EVENT_WHOLE : EVENT_LOST;
}

static const hlock_event *present(struct tracer *trace)
{
    struct shm_event_body *body = &trace->body;
    body->label[sizeof body->label - 1] = body->path[sizeof body->path - 1] = '\0';
    trace->event = (hlock_event){
        .kind = (hlock_event_kind)body->kind,
        .mode = (hlock_mode)body->mode,
        .time_ns = body->time_ns + trace->segment->clock_offset,
        .owner_id = body->owner_id,
        .pid = body->pid,
        .path_is_cut = body->path_is_cut,
        .path_hash = body->path_hash,
        .path = body->path,
        .label = body->label,
    };
    return &trace->event;
}

int tracer_next(struct tracer *trace, const hlock_event **event)
{
    if (segment_is_inherited(trace->segment))
        return segment_refusal(trace->segment);
    struct shm_header *header = trace->segment->header;
    uint64_t written = atomic_load(&header->events_written);
    if (written > trace->read && written - trace->read > EVENTS) {
        trace->handle.dropped += written - EVENTS - trace->read;
        trace->read = written - EVENTS;
    }
    while (trace->read < written) {
        enum reading reading = read_event(trace, trace->read + 1);
        if (reading == EVENT_UNFINISHED)
            break;
        trace->stalled_since = 0;
        poke(&header->events_read, ++trace->read);
        if (reading == EVENT_WHOLE) {
            *event = present(trace);
            return 1;
        }
        trace->handle.dropped++;
    }
    return segment_usable(trace->segment);
}

void tracer_close(struct tracer *trace)
{
    if (!segment_is_inherited(trace->segment))
        trace_replace_tracer(trace->segment, trace->segment->presence.id, 0);
    segment_release(trace->segment);
    free(trace);
}
