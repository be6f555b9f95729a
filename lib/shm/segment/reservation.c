#include "lib/shm/segment/reservation.h"

#include "lib/base/error.h"
#include "lib/base/hash.h"
#include "lib/base/procfs.h"
#include "lib/shm/segment/folder.h"
#include "lib/shm/segment/process.h"
#include "lib/shm/segment/tether.h"

#include <fcntl.h>

/*
 * Each name has a range of this many bytes of the folder, and each of its segments one byte in it. Reservations
 * keep segments of different formats apart too, so no format may move them, even one that hashes its paths
 * otherwise.
 */
#define RANGE ((off_t)1 << 24)
#define RANGES (UINT64_C(1) << 38)

static off_t range_of(const char *name)
{
    return (off_t)(hash_bytes(name, strlen(name)) % RANGES) * RANGE;
}

static off_t byte_of(const struct segment *segment)
{
    return range_of(segment->name) + (off_t)(segment->file.inode % (ino_t)RANGE);
}

static int fail_reserved(const char *name)
{
    return fail(
        -EIDRM,
        "segment '%s' was unlinked or destroyed while processes still use it; wait until they have gone, or "
        "override that with `hlock create --force`",
        name);
}

/*
 * Anyone who can read the folder can lock it. A lock that is not shaped like ours is no reservation, but may hide
 * one, since the kernel reports only the first that it meets. Its whole list then settles the matter.
 */
static int check_unreserved(const struct folder *folder, const char *name, off_t start, off_t end)
{
    struct flock found = {.l_type = F_WRLCK, .l_whence = SEEK_SET, .l_start = start, .l_len = end - start};
    if (start >= end || fcntl(folder->descriptor.number, F_OFD_GETLK, &found) != 0 || found.l_type == F_UNLCK)
        return 0;
    bool is_ours = found.l_len == 1 && found.l_pid == -1;
    int reserved = is_ours ? true : procfs_has_byte_lock(folder->descriptor.inode, start, end);
    if (reserved < 0)
        return fail(
            -EIDRM,
            "another program has locked " QUOTED
            ", which hides whether an unlinked segment '%s' is still in use; `hlock create --force` overrides that",
            folder->path, name);
    return reserved ? fail_reserved(name) : 0;
}

int reservation_explain_absence(const struct folder *folder, const char *name)
{
    int error = check_unreserved(folder, name, range_of(name), range_of(name) + RANGE);
    if (!error && tether_any(folder, name, NULL))
        error = fail_reserved(name);
    /* If the file is there after all, the reservation is that of a segment made a moment ago. */
    if (error && !folder_has(folder, name))
        return error;
    return fail(-ENOENT, "there is no segment '%s'; `hlock create` makes one, and `hlock list` shows them", name);
}

/* A process that has given up its right to look into the folder can still count the file's links. */
static int check_still_named(const struct segment *segment)
{
    struct stat status;
    bool named = folder_stat(&segment->folder, segment->name, &status)
                     ? status.st_ino == segment->file.inode
                     : errno == EACCES && fstat(segment->file.number, &status) == 0 && status.st_nlink > 0;
    return named ? 0 : fail(-EIDRM, "segment '%s' has been unlinked, so it takes no new users", segment->name);
}

/* A segment that has lost the name takes no new reservation. So once there is no rival, there never will be. */
int reservation_rule_out_rivals(struct segment *segment)
{
    if (segment->forced || atomic_load(&segment->header->sole_user_of_name))
        return 0;
    off_t range = range_of(segment->name);
    int error = check_unreserved(&segment->folder, segment->name, range, byte_of(segment));
    if (!error)
        error = check_unreserved(&segment->folder, segment->name, byte_of(segment) + 1, range + RANGE);
    if (!error && tether_any(&segment->folder, segment->name, segment))
        error = fail_reserved(segment->name);
    if (!error)
        atomic_store(&segment->header->sole_user_of_name, true);
    return error;
}

static bool set_lock(const struct segment *segment, short type)
{
    struct flock lock = {.l_type = type, .l_whence = SEEK_SET, .l_start = byte_of(segment), .l_len = 1};
    return fcntl(segment->folder.descriptor.number, F_OFD_SETLK, &lock) == 0;
}

/* The lock comes first: whoever unlinks a segment that we then find still named will see it. */
static int reserve(struct segment *segment)
{
    if (!folder_restore(&segment->folder) || !set_lock(segment, F_RDLCK))
        return fail_system(errno, "lock a byte of", segment->folder.path);
    int error = check_still_named(segment);
    if (error)
        set_lock(segment, F_UNLCK);
    return error;
}

int reservation_enter(struct segment *segment)
{
    process_lock();
    int error = segment->open_owners ? 0 : reserve(segment);
    segment->open_owners += !error;
    process_unlock();
    if (error || atomic_load(&segment->header->sole_user_of_name))
        return error;
    int cancellation = cancellation_off();
    error = reservation_rule_out_rivals(segment);
    cancellation_restore(cancellation);
    if (error)
        reservation_leave(segment);
    return error;
}

/* A child shares its parent's description of the folder, and so must not unlock it. */
void reservation_leave(struct segment *segment)
{
    process_lock();
    if (--segment->open_owners == 0 && !segment_is_inherited(segment) &&
        descriptor_is_intact(&segment->folder.descriptor))
        set_lock(segment, F_UNLCK);
    process_unlock();
}
