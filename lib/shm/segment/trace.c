#include "lib/shm/segment/trace.h"

#include "lib/base/clock.h"
#include "lib/base/hash.h"
#include "lib/shm/segment/liveness.h"
#include "lib/shm/segment/slot.h"

/* While the tracer is this far behind, one writer in so many asks whether it still lives. */
#define PROBE_EVERY 256

#define FLAGS_OF(status) ((status) & ((UINT64_C(1) << STATUS_TRACER_SHIFT) - 1))

uint64_t trace_checksum(const struct shm_event_body *body, uint64_t number)
{
    return hash_mix(hash_bytes(body, sizeof *body), number);
}

bool trace_replace_tracer(struct segment *segment, uint64_t from, uint64_t to)
{
    uint64_t status = atomic_load(&segment->header->status);
    while (status >> STATUS_TRACER_SHIFT == from) {
        if (atomic_compare_exchange_weak(&segment->header->status, &status,
                                         FLAGS_OF(status) | to << STATUS_TRACER_SHIFT))
            return true;
    }
    return false;
}

bool trace_probe(struct segment *segment)
{
    uint64_t tracer = segment_status(segment) >> STATUS_TRACER_SHIFT;
    if (tracer && !presence_is_alive(segment, tracer))
        trace_replace_tracer(segment, tracer, 0);
    return trace_is_on(segment);
}

void trace_write(struct segment *segment, uint32_t slot, hlock_event_kind kind, const char *path, hlock_mode mode)
{
    size_t length = strlen(path);
    struct shm_event_body body = {
        .time_ns = segment_now(segment),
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
    poke(&event->checksum, trace_checksum(&body, number));
    /* Release: pairs with the load in read_event(). */
    atomic_store_explicit(&event->number, number, memory_order_release);
    if (number % PROBE_EVERY == 0 && number - peek(&segment->header->events_read) > PROBE_EVERY)
        trace_probe(segment);
}
