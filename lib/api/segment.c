/* The calls on segments. */
#include "lib/api/entrance.h"
#include "lib/api/options.h"
#include "lib/base/thread.h"

int hlock_open(const char *name, const hlock_options *options, hlock_segment **segment)
{
    if (!segment)
        return fail_null("the place for the handle");
    *segment = NULL;
    hlock_options chosen;
    int error = options_for_segment(&chosen, options);
    if (error)
        return error;
    const struct backend *backend = backend_for(name);
    int cancellation = cancellation_off();
    error = backend->open(name, &chosen, segment);
    cancellation_restore(cancellation);
    if (!error)
        (*segment)->backend = backend;
    return error;
}

void hlock_close(hlock_segment *segment)
{
    if (segment)
        segment->backend->release(segment);
}

const char *hlock_segment_name(const hlock_segment *segment)
{
    return segment ? segment->name : "";
}

int64_t hlock_segment_grace(const hlock_segment *segment)
{
    return segment ? segment->grace_ns : 0;
}

bool hlock_is_remote(const char *name)
{
    return backend_for(name)->is_remote;
}

int hlock_destroy(const char *name, uint32_t flags)
{
    if (flags & ~HLOCK_FORCE)
        return fail(-EINVAL, "the only flag for destroying a segment is HLOCK_FORCE");
    int cancellation = cancellation_off();
    int error = backend_for(name)->destroy(name, flags != 0);
    cancellation_restore(cancellation);
    return error;
}

int hlock_list_beside(const char *name, int (*visit)(void *context, const char *name), void *context)
{
    if (!visit)
        return fail_null("the visitor");
    int cancellation = cancellation_off();
    int result = backend_for(name)->list(name, visit, context);
    cancellation_restore(cancellation);
    return result;
}

int hlock_list(int (*visit)(void *context, const char *name), void *context)
{
    return hlock_list_beside(NULL, visit, context);
}
