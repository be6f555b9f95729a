#include "lib/segment/trace.h"

#include "lib/base/clock.h"
#include "lib/base/error.h"
#include "lib/base/hash.h"
#include "lib/base/process.h"
#include "lib/segment/liveness.h"
#include "lib/segment/slot.h"

#include <errno.h>
#include <stdlib.h>

/* While the tracer is this far behind, one writer in so many asks whether it still lives. */
#define PROBE_EVERY 256

/* How long the reader waits for an event whose writer has begun it, and may be stopped or dead. */
#define WRITER_PATIENCE (50 * MILLISECOND)

#define FLAGS_OF(status) ((status) & ((UINT64_C(1) << STATUS_TRACER_SHIFT) - 1))

struct hlock_trace {
    hlock_segment *segment;
    struct presence presence;
    uint64_t read, dropped;
    int64_t stalled_since; /* 0, unless the next event is unfinished */
    struct shm_event_body body;
    hlock_event event;
};

static uint64_t checksum_of(const struct shm_event_body *body, uint64_t number)
{
    return hash_mix(hash_bytes(body, sizeof *body), number);
}

/* False if `from` was not the tracer. 0 is nobody. */
static bool replace_tracer(hlock_segment *segment, uint64_t from, uint64_t to)
{
    uint64_t status = atomic_load(&segment->header->status);
    while (status >> STATUS_TRACER_SHIFT == from) {
        if (atomic_compare_exchange_weak(&segment->header->status, &status,
                                         FLAGS_OF(status) | to << STATUS_TRACER_SHIFT))
            return true;
    }
    return false;
}

bool trace_probe(hlock_segment *segment)
{
    uint64_t tracer = segment_status(segment) >> STATUS_TRACER_SHIFT;
    if (tracer && !presence_is_alive(segment, tracer))
        replace_tracer(segment, tracer, 0);
    return trace_is_on(segment);
}

void trace_write(hlock_segment *segment, uint32_t slot, hlock_event_kind kind, const char *path, hlock_mode mode)
{
    size_t length = strlen(path);
    struct shm_event_body body = {
        .time_ns = clock_now(),
        .owner_id = ref_id(slot_occupant(segment, slot)),
        .pid = peek(&slot_at(segment, slot)->pid),
        .path_hash = (uint32_t)hash_bytes(path, length),
        .kind = (uint8_t)kind,
        .mode = (uint8_t)mode,
        .path_is_cut = length >= sizeof body.path,
    };
    words_load(body.label, slot_at(segment, slot)->label, sizeof body.label);
    memcpy(body.path, path, body.path_is_cut ? sizeof body.path - 1 : length);

    uint64_t number = atomic_fetch_add(&segment->header->events_written, 1) + 1;
    struct shm_event *event = &segment->events[number % EVENTS];
    words_store(event->words, &body, sizeof body);
    poke(&event->checksum, checksum_of(&body, number));
    /* Release: pairs with the load in read_event(). */
    atomic_store_explicit(&event->number, number, memory_order_release);
    if (number % PROBE_EVERY == 0 && number - peek(&segment->header->events_read) > PROBE_EVERY)
        trace_probe(segment);
}

static int start(hlock_segment *segment, hlock_trace *trace)
{
    int error = presence_open(segment, &trace->presence);
    if (error)
        return error;
    trace_probe(segment);
    trace->read = atomic_load(&segment->header->events_written);
    if (replace_tracer(segment, 0, trace->presence.id))
        return 0;
    presence_close(segment, &trace->presence);
    return fail(-EBUSY, "segment '%s' is being traced already, and takes one trace at a time", segment->name);
}

int hlock_trace_open(hlock_segment *segment, hlock_trace **trace)
{
    int error = trace ? segment_usable(segment) : fail_null("the place for the handle");
    if (error)
        return error;
    *trace = NULL;
    hlock_trace *opened = calloc(1, sizeof *opened);
    error = opened ? start(segment, opened) : fail_no_memory();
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

static enum reading read_event(hlock_trace *trace, uint64_t number)
{
    const struct shm_event *event = &trace->segment->events[number % EVENTS];
    if (atomic_load(&event->number) < number) {
        if (!trace->stalled_since)
            trace->stalled_since = clock_now();
        return clock_now() - trace->stalled_since < WRITER_PATIENCE ? EVENT_UNFINISHED : EVENT_LOST;
    }
    words_load(&trace->body, event->words, sizeof trace->body);
    return peek(&event->checksum) == checksum_of(&trace->body, number) ? EVENT_WHOLE : EVENT_LOST;
}

static const hlock_event *present(hlock_trace *trace)
{
    struct shm_event_body *body = &trace->body;
    body->label[sizeof body->label - 1] = body->path[sizeof body->path - 1] = '\0';
    trace->event = (hlock_event){
        .kind = (hlock_event_kind)body->kind,
        .mode = (hlock_mode)body->mode,
        .time_ns = body->time_ns,
        .owner_id = body->owner_id,
        .pid = body->pid,
        .path_is_cut = body->path_is_cut,
        .path_hash = body->path_hash,
        .path = body->path,
        .label = body->label,
    };
    return &trace->event;
}

int hlock_trace_next(hlock_trace *trace, const hlock_event **event)
{
    if (!trace || !event)
        return fail_null(trace ? "the place for the event" : "the handle");
    if (segment_is_inherited(trace->segment))
        return segment_refusal(trace->segment);
    struct shm_header *header = trace->segment->header;
    uint64_t written = atomic_load(&header->events_written);
    if (written > trace->read && written - trace->read > EVENTS) {
        trace->dropped += written - EVENTS - trace->read;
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
        trace->dropped++;
    }
    return segment_usable(trace->segment);
}

uint64_t hlock_trace_dropped(const hlock_trace *trace)
{
    return trace ? trace->dropped : 0;
}

void hlock_trace_close(hlock_trace *trace)
{
    if (!trace)
        return;
    if (!segment_is_inherited(trace->segment))
        replace_tracer(trace->segment, trace->presence.id, 0);
    presence_close(trace->segment, &trace->presence);
    hlock_close(trace->segment);
    free(trace);
}
