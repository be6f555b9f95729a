#include "lib/shm/segment/liveness.h"

#include "lib/base/error.h"
#include "lib/base/procfs.h"
#include "lib/shm/segment/folder.h"
#include "lib/shm/segment/process.h"

#include <fcntl.h>
#include <unistd.h>

#define ID_MASK ((UINT64_C(1) << ID_BITS) - 1)
#define PID_MASK ((UINT64_C(1) << LATCH_PID_BITS) - 1)
#define INSTANCE_MASK ((UINT64_C(1) << 20) - 1)

/* Only after the ids have wrapped round can one be taken. */
#define ID_ATTEMPTS 1000

uint64_t segment_new_id(const struct segment *segment)
{
    uint64_t id;
    do
        id = (atomic_fetch_add(&segment->header->last_id, 1) + 1) & ID_MASK;
    while (!id);
    return id;
}

/* Each segment has its bytes elsewhere, so a lock that is found there also shows that we asked the right file. */
off_t liveness_byte(const struct segment *segment, uint64_t id)
{
    return (off_t)(((segment->handle.instance & INSTANCE_MASK) + 1) << ID_BITS | (id & ID_MASK));
}

enum finding { BYTE_FREE, BYTE_LOCKED, BYTE_UNKNOWN };

/* Asks about write locks only, which someone who may merely read the segment cannot take. */
static enum finding probe_byte(int file, off_t byte)
{
    struct flock probe = {.l_type = F_RDLCK, .l_whence = SEEK_SET, .l_start = byte, .l_len = 1};
    if (fcntl(file, F_OFD_GETLK, &probe) != 0)
        return BYTE_UNKNOWN;
    if (probe.l_type == F_UNLCK)
        return BYTE_FREE;
    return probe.l_start == byte && probe.l_len == 1 ? BYTE_LOCKED : BYTE_UNKNOWN;
}

/* A new open file description of the segment; or -1, with ENOENT if the name no longer leads to it. */
static int reopen(struct segment *segment)
{
    int file = folder_restore(&segment->folder) ? folder_open_file(&segment->folder, segment->name) : -1;
    if (file < 0 || descriptor_matches(&segment->file, file))
        return file;
    close(file);
    errno = ENOENT;
    return -1;
}

static int lock_byte(const struct segment *segment, int file, off_t byte)
{
    struct flock lock = {.l_type = F_WRLCK, .l_whence = SEEK_SET, .l_start = byte, .l_len = 1};
    if (fcntl(file, F_OFD_SETLK, &lock) == 0)
        return 0;
    if (errno == EAGAIN || errno == EACCES)
        return fail(-EBUSY, "another program has locked the file of segment '%s'", segment->name);
    if (errno == EINVAL || errno == ENOSYS || errno == ENOTSUP)
        return segment_fail_unusable(segment->name, "this kernel or sandbox has no open-file-description locks "
                                                    "(Linux 3.15), by which hlock tells who is alive");
    return fail_system(errno, "lock a byte of segment", segment->name);
}

/* A child forked while the descriptor is open would keep us alive; the process lock keeps forks out. */
static int drop_anchor(struct segment *segment, off_t byte)
{
    process_lock();
    int file = reopen(segment);
    int error = file < 0 ? fail_system(errno == ENOENT ? EAGAIN : errno, "open segment", segment->name)
                         : lock_byte(segment, file, byte);
    if (!error)
        error = process_map_anchor(segment, file, &segment->presence.anchor);
    if (file >= 0)
        close(file);
    process_unlock();
    return error;
}

/* Some file systems map another file than the one that was locked, and so drop the lock with the descriptor. */
static int anchor_visibly(struct segment *segment, off_t byte)
{
    int error = drop_anchor(segment, byte);
    if (error || probe_byte(segment->file.number, byte) == BYTE_LOCKED)
        return error;
    return fail(-EPROTO,
                "segment '%s' cannot be used: in " QUOTED
                " a live process would look dead, as it does on overlayfs; mount a tmpfs there, or set HLOCK_DIR "
                "to a folder on one",
                segment->name, segment->folder.path);
}

static void describe_process(struct segment *segment, uint64_t id)
{
    struct presence *presence = &segment->presence;
    presence->id = id;
    presence->pid = (int32_t)getpid();
    presence->pid_namespace = procfs_pid_namespace();
    presence->latch_word = id << LATCH_PRESENCE_SHIFT | ((uint64_t)presence->pid & PID_MASK) << LATCH_PID_SHIFT;
    segment->clock_offset = procfs_clock_offset();
}

int presence_open(struct segment *segment)
{
    int error = -EBUSY;
    for (int attempt = 0; attempt < ID_ATTEMPTS && error == -EBUSY; attempt++) {
        uint64_t id = segment_new_id(segment);
        error = anchor_visibly(segment, liveness_byte(segment, id));
        if (!error)
            describe_process(segment, id);
    }
    return error == -EBUSY ? -EPROTO : error;
}

/* No presence has id 0. */
int presence_rehearse(struct segment *segment)
{
    int error = anchor_visibly(segment, liveness_byte(segment, 0));
    process_lock();
    process_unmap_anchor(&segment->presence.anchor);
    process_unlock();
    return error == -EBUSY ? -EPROTO : error;
}

void presence_assume(struct segment *segment)
{
    describe_process(segment, ID_MASK);
}

int segment_file(struct segment *segment)
{
    process_lock();
    if (!descriptor_matches(&segment->file, segment->file.number))
        descriptor_replace(&segment->file, reopen(segment));
    int file = segment->file.number;
    process_unlock();
    return file;
}

/* The host may have closed our descriptor, so a death counts only from one that was ours both before and after. */
bool presence_is_alive(struct segment *segment, uint64_t id)
{
    off_t byte = liveness_byte(segment, id);
    if (id == segment->presence.id || probe_byte(segment->file.number, byte) == BYTE_LOCKED)
        return true;
    int file = segment_file(segment);
    return probe_byte(file, byte) != BYTE_FREE || !descriptor_matches(&segment->file, file);
}
