/* The calls on segments. */
#include "lib/admin/destroy.h"
#include "lib/admin/open.h"
#include "lib/base/error.h"
#include "lib/segment/attach.h"
#include "lib/segment/folder.h"
#include "lib/segment/format.h"
#include "lib/segment/process.h"

int hlock_open(const char *name, const hlock_options *options, hlock_segment **segment)
{
    if (!segment)
        return fail_null("the place for the handle");
    *segment = NULL;
    hlock_options chosen = {.size = sizeof chosen, .flags = HLOCK_CREATE};
    char checked[SEGMENT_NAME_ROOM];
    int error = options ? options_copy(&chosen, sizeof chosen, options) : 0;
    if (!error)
        error = folder_choose_name(name, checked);
    if (!error)
        error = format_check_options(&chosen);
    if (error)
        return error;
    int cancellation = cancellation_off();
    error = segment_open(checked, &chosen, segment);
    cancellation_restore(cancellation);
    return error;
}

void hlock_close(hlock_segment *segment)
{
    if (segment)
        segment_release(segment);
}

const char *hlock_segment_name(const hlock_segment *segment)
{
    return segment ? segment->name : "";
}

int hlock_destroy(const char *name, uint32_t flags)
{
    if (flags & ~HLOCK_FORCE)
        return fail(-EINVAL, "the only flag for destroying a segment is HLOCK_FORCE");
    char checked[SEGMENT_NAME_ROOM];
    int error = folder_choose_name(name, checked);
    if (error)
        return error;
    int cancellation = cancellation_off();
    error = segment_destroy(checked, flags != 0);
    cancellation_restore(cancellation);
    return error;
}

int hlock_list(int (*visit)(void *context, const char *name), void *context)
{
    if (!visit)
        return fail_null("the visitor");
    int cancellation = cancellation_off();
    int result = folder_list(visit, context);
    cancellation_restore(cancellation);
    return result;
}
