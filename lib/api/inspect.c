/* The calls that look at a segment. */
#include "lib/base/error.h"
#include "lib/inspect/check.h"
#include "lib/inspect/snapshot.h"

int hlock_check(hlock_segment *segment)
{
    int error = segment_usable(segment);
    return error ? error : check_segment(segment);
}

int hlock_snapshot_take(hlock_segment *segment, uint32_t flags, hlock_snapshot **snapshot)
{
    if (!snapshot)
        return fail_null("the place for the snapshot");
    *snapshot = NULL;
    if (flags & ~HLOCK_SNAPSHOT_CONTENDED)
        return fail(-EINVAL, "the only flag for a snapshot is HLOCK_SNAPSHOT_CONTENDED");
    int error = segment_usable(segment);
    return error ? error : snapshot_take(segment, flags, snapshot);
}

void hlock_snapshot_free(hlock_snapshot *snapshot)
{
    if (snapshot)
        snapshot_free(snapshot);
}

size_t hlock_snapshot_blockers(const hlock_snapshot *snapshot, const hlock_node_info *node, size_t waiter,
                               const hlock_party **blockers, size_t room)
{
    if (!snapshot || !node || !blockers || waiter >= node->waiters.count)
        return 0;
    return snapshot_blockers(snapshot, node, waiter, blockers, room);
}
