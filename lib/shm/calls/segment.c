/* The operations on whole segments. */
#include "lib/base/error.h"
#include "lib/shm/admin/destroy.h"
#include "lib/shm/admin/find.h"
#include "lib/shm/admin/open.h"
#include "lib/shm/calls/calls.h"
#include "lib/shm/inspect/check.h"
#include "lib/shm/inspect/snapshot.h"
#include "lib/shm/inspect/tracer.h"
#include "lib/shm/segment/attach.h"
#include "lib/shm/segment/folder.h"
#include "lib/shm/segment/process.h"

#include <sys/file.h>

int shm_shown_name(const char *name, char **shown)
{
    char checked[SEGMENT_NAME_ROOM];
    int error = folder_choose_name(name, checked);
    if (error)
        return error;
    *shown = strdup(checked);
    return *shown ? 0 : fail_no_memory();
}

int shm_open_segment(const char *name, const hlock_options *options, hlock_segment **handle)
{
    char checked[SEGMENT_NAME_ROOM];
    struct segment *segment;
    int error = folder_choose_name(name, checked);
    if (!error)
        error = segment_open(checked, options, &segment);
    if (error)
        return error;
    /* One who goes on watching a segment must not stand in the way of its migration. */
    if (segment->format != SHM_FORMAT)
        flock(segment->file.number, LOCK_UN);
    *handle = &segment->handle;
    return 0;
}

void shm_release(hlock_segment *handle)
{
    segment_release(segment_of(handle));
}

int shm_destroy(const char *name, bool forced)
{
    char checked[SEGMENT_NAME_ROOM];
    int error = folder_choose_name(name, checked);
    return error ? error : segment_destroy(NULL, checked, forced);
}

int shm_list(const char *name, name_visitor *visit, void *context)
{
    (void)name;
    return folder_list(visit, context);
}

int shm_segment_refusal(const hlock_segment *handle)
{
    return segment_usable((const void *)((const char *)handle - offsetof(struct segment, handle)));
}

/* A segment of an older format may have been migrated since, so each look finds it afresh. Release the result. */
static int present_state(struct segment *segment, struct segment **present)
{
    if (segment->format == SHM_FORMAT) {
        segment_retain(*present = segment);
        return 0;
    }
    int cancellation = cancellation_off();
    int error = segment_find(segment->folder.path, segment->name, true, present);
    cancellation_restore(cancellation);
    return error == -ENOENT ? fail(-EIDRM, "segment '%s' has been destroyed", segment->name) : error;
}

int shm_check(hlock_segment *handle)
{
    struct segment *present;
    int error = present_state(segment_of(handle), &present);
    if (error)
        return error;
    error = check_segment(present);
    segment_release(present);
    return error;
}

int shm_snapshot_take(hlock_segment *handle, uint32_t flags, hlock_snapshot **snapshot)
{
    struct segment *present;
    int error = present_state(segment_of(handle), &present);
    if (error)
        return error;
    error = snapshot_take(present, flags, snapshot);
    segment_release(present);
    return error;
}

int shm_trace_open(hlock_segment *handle, hlock_trace **trace)
{
    struct tracer *tracer;
    int error = tracer_open(segment_of(handle), &tracer);
    if (!error)
        *trace = &tracer->handle;
    return error;
}

int shm_trace_next(hlock_trace *trace, const hlock_event **event)
{
    return tracer_next((struct tracer *)trace, event);
}

void shm_trace_close(hlock_trace *trace)
{
    tracer_close((struct tracer *)trace);
}
