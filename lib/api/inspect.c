/* The calls that look at a segment. */
#include "lib/api/remote.h"
#include "lib/base/error.h"
#include "lib/shm/admin/find.h"
#include "lib/shm/inspect/check.h"
#include "lib/shm/inspect/snapshot.h"
#include "lib/shm/inspect/snapshot_owners.h"
#include "lib/shm/segment/attach.h"
#include "lib/shm/segment/process.h"

/* A private copy is of the moment when it was made, so each look takes a new one. Release the result. */
static int present_state(hlock_segment *segment, hlock_segment **present)
{
    int error = segment_usable(segment);
    if (error)
        return error;
    if (!segment->copied_format) {
        segment_retain(*present = segment);
        return 0;
    }
    int cancellation = cancellation_off();
    error = segment_find(segment->name, true, present);
    cancellation_restore(cancellation);
    return error == -ENOENT ? fail(-EIDRM, "segment '%s' has been destroyed", segment->name) : error;
}

int hlock_check(hlock_segment *segment)
{
    if (segment && segment->remote) {
        int error = segment_callable(segment);
        return error ? error : pg_check(segment->remote);
    }
    hlock_segment *present;
    int error = present_state(segment, &present);
    if (error)
        return error;
    error = check_segment(present);
    segment_release(present);
    return error;
}

int hlock_snapshot_take(hlock_segment *segment, uint32_t flags, hlock_snapshot **snapshot)
{
    if (!snapshot)
        return fail_null("the place for the snapshot");
    *snapshot = NULL;
    if (flags & ~HLOCK_SNAPSHOT_CONTENDED)
        return fail(-EINVAL, "the only flag for a snapshot is HLOCK_SNAPSHOT_CONTENDED");
    if (segment && segment->remote) {
        int error = segment_callable(segment);
        return error ? error : pg_snapshot_take(segment->remote, flags, snapshot);
    }
    hlock_segment *present;
    int error = present_state(segment, &present);
    if (error)
        return error;
    error = snapshot_take(present, flags, snapshot);
    segment_release(present);
    return error;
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
