/* The calls on segments. */
#include "lib/api/remote.h"
#include "lib/base/error.h"
#include "lib/shm/admin/destroy.h"
#include "lib/shm/admin/open.h"
#include "lib/shm/segment/attach.h"
#include "lib/shm/segment/folder.h"
#include "lib/shm/segment/format.h"
#include "lib/shm/segment/process.h"

/* Programs that were built for 1.0.0 have options that end before the grace. */
static int copy_options(hlock_options *chosen, const hlock_options *given)
{
    size_t first_size = offsetof(hlock_options, grace_ns);
    return options_copy(chosen, given->size == first_size ? first_size : sizeof *chosen, given);
}

int hlock_open(const char *name, const hlock_options *options, hlock_segment **segment)
{
    if (!segment)
        return fail_null("the place for the handle");
    *segment = NULL;
    hlock_options chosen = {.size = sizeof chosen, .flags = HLOCK_CREATE};
    int error = options ? copy_options(&chosen, options) : 0;
    if (!error)
        error = format_check_options(&chosen);
    if (error)
        return error;
    const char *uri = remote_name(name);
    if (uri)
        return pg_open(uri, &chosen, segment);
    char checked[SEGMENT_NAME_ROOM];
    error = folder_choose_name(name, checked);
    if (error)
        return error;
    int cancellation = cancellation_off();
    error = segment_open(checked, &chosen, segment);
    cancellation_restore(cancellation);
    return error;
}

void hlock_close(hlock_segment *segment)
{
    if (segment && segment->remote)
        pg_release(segment->remote);
    else if (segment)
        segment_release(segment);
}

const char *hlock_segment_name(const hlock_segment *segment)
{
    if (segment && segment->remote)
        return pg_segment_name(segment->remote);
    return segment ? segment->name : "";
}

int hlock_destroy(const char *name, uint32_t flags)
{
    if (flags & ~HLOCK_FORCE)
        return fail(-EINVAL, "the only flag for destroying a segment is HLOCK_FORCE");
    const char *uri = remote_name(name);
    if (uri)
        return pg_destroy(uri, flags != 0);
    char checked[SEGMENT_NAME_ROOM];
    int error = folder_choose_name(name, checked);
    if (error)
        return error;
    int cancellation = cancellation_off();
    error = segment_destroy(checked, flags != 0);
    cancellation_restore(cancellation);
    return error;
}

int hlock_list_beside(const char *name, int (*visit)(void *context, const char *name), void *context)
{
    if (!visit)
        return fail_null("the visitor");
    const char *uri = remote_name(name);
    if (uri)
        return pg_list(uri, visit, context);
    int cancellation = cancellation_off();
    int result = folder_list(visit, context);
    cancellation_restore(cancellation);
    return result;
}

int hlock_list(int (*visit)(void *context, const char *name), void *context)
{
    return hlock_list_beside(NULL, visit, context);
}
