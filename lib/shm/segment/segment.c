#include "lib/shm/segment/segment.h"

#include "lib/base/error.h"
#include "lib/base/wording.h"

#include <inttypes.h>

int segment_fail_unusable(const char *name, const char *reason)
{
    return fail(-EPROTO, "segment '%s' cannot be used: %s", name, reason);
}

int segment_refusal(const struct segment *segment)
{
    if (segment_is_inherited(segment))
        return fail_inherited_handle();
    if (segment_status(segment) & STATUS_FORKED)
        return segment_fail_unusable(segment->name, "its header is damaged");
    return fail_destroyed(segment->name);
}

int segment_fail_full(const struct segment *segment, const char *table, uint32_t capacity)
{
    return fail(-ENOSPC,
                "the %s table of segment '%s' is full, at %" PRIu32 "; `hlock create --%s N` makes a "
                "larger one",
                table, segment->name, capacity, table);
}

int segment_fail_old(const struct segment *segment)
{
    return fail(-EPROTO,
                "segment '%s' has format %" PRIu32
                ", and can only be looked at until a command that locks has migrated it",
                segment->name, segment->format);
}
