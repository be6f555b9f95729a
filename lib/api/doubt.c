/* The calls that tell whether an owner still has its locks. In shared memory it has, until the segment is
 * destroyed. */
#include "lib/api/entrance.h"
#include "lib/api/remote.h"
#include "lib/base/error.h"
#include "lib/shm/owner/request.h"

int64_t hlock_segment_grace(const hlock_segment *segment)
{
    return segment && segment->remote ? pg_grace(segment->remote) : 0;
}

int64_t hlock_owner_safe_for(const hlock_owner *owner)
{
    if (!owner)
        return -EINVAL;
    if (owner->remote)
        return pg_safe_for(owner->remote);
    if (segment_is_inherited(owner->segment))
        return -EBADF;
    return segment_status(owner->segment) & STATUS_UNUSABLE ? -EIDRM : INT64_MAX;
}

int hlock_owner_on_doubt(hlock_owner *owner, hlock_doubt_notifier *notify, void *context)
{
    if (!owner)
        return fail_null("the handle");
    return owner->remote ? pg_on_doubt(owner->remote, notify, context) : 0;
}

int hlock_owner_confirm(hlock_owner *owner, int64_t timeout_ns)
{
    int error = owner_callable(owner);
    if (!error && !timeout_is_valid(timeout_ns))
        error = request_fail_timeout_value(timeout_ns);
    return error || !owner->remote ? error : pg_confirm(owner->remote, timeout_ns);
}
