#include "lib/api/remote.h"

#include "lib/base/error.h"
#include "lib/shm/owner/lifetime.h"

#include <stdlib.h>

const char *remote_name(const char *given)
{
    const char *name = given ? given : secure_getenv("HLOCK_SEGMENT");
    return name && strstr(name, "://") ? name : NULL;
}

int segment_callable(const hlock_segment *segment)
{
    return segment && segment->remote ? pg_segment_refusal(segment->remote) : segment_usable(segment);
}

int remote_owner_open(hlock_segment *segment, const hlock_owner_options *options, int64_t timeout_ns,
                      hlock_owner **owner)
{
    hlock_owner *opened = calloc(1, sizeof *opened);
    if (!opened)
        return fail_no_memory();
    opened->entrance = opened->segment = segment;
    int error = pg_owner_open(segment->remote, options, timeout_ns, opened);
    if (error)
        free(opened);
    else
        *owner = opened;
    return error;
}

void remote_owner_close(hlock_owner *owner, bool abandoned)
{
    pg_owner_close(owner->remote, abandoned);
    owner->remote = NULL;
    owner_retire(owner);
}
