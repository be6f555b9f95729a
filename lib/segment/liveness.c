#include "lib/segment/liveness.h"

#include "lib/base/error.h"
#include "lib/segment/directory.h"
#include "lib/segment/process.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#define ID_MASK ((UINT64_C(1) << ID_BITS) - 1)
#define PID_MASK ((UINT64_C(1) << LATCH_PID_BITS) - 1)
#define ANCHOR_SIZE 1

/* Only after the ids have wrapped round can one be taken. */
#define ID_ATTEMPTS 1000

static struct flock lock_on(uint64_t id)
{
    return (struct flock){.l_type = F_WRLCK, .l_whence = SEEK_SET, .l_start = (off_t)(id & ID_MASK), .l_len = 1};
}

/* A new open file description of the segment; or -1, with ENOENT if the name no longer leads to it. */
static int reopen(const hlock_segment *segment)
{
    int file = directory_open_file(segment->name);
    if (file < 0 || descriptor_matches(&segment->file, file))
        return file;
    close(file);
    errno = ENOENT;
    return -1;
}

static int lock_new_id(hlock_segment *segment, int file, struct presence *presence)
{
    for (int attempt = 0; attempt < ID_ATTEMPTS; attempt++) {
        presence->id = (atomic_fetch_add(&segment->header->last_id, 1) + 1) & ID_MASK;
        struct flock lock = lock_on(presence->id);
        if (presence->id && fcntl(file, F_OFD_SETLK, &lock) == 0)
            return 0;
        if (presence->id && errno != EAGAIN && errno != EACCES)
            break;
    }
    return fail_system(errno, "lock a byte of segment", segment->name);
}

static int drop_anchor(const hlock_segment *segment, int file, struct presence *presence)
{
    presence->anchor = mmap(NULL, ANCHOR_SIZE, PROT_NONE, MAP_SHARED, file, 0);
    if (presence->anchor == MAP_FAILED)
        return fail_system(errno, "map segment", segment->name);
    if (madvise(presence->anchor, ANCHOR_SIZE, MADV_DONTFORK) == 0)
        return 0;
    int error = fail_system(errno, "keep children from inheriting segment", segment->name);
    munmap(presence->anchor, ANCHOR_SIZE);
    return error;
}

static int establish(hlock_segment *segment, struct presence *presence)
{
    int file = reopen(segment);
    if (file < 0 && errno == ENOENT)
        return fail(-EIDRM, "segment '%s' has been unlinked, so it takes no new users", segment->name);
    if (file < 0)
        return fail_system(errno, "open segment", segment->name);
    int error = lock_new_id(segment, file, presence);
    if (!error)
        error = drop_anchor(segment, file, presence);
    close(file);
    presence->latch_word = presence->id << LATCH_ID_SHIFT | ((uint64_t)getpid() & PID_MASK) << LATCH_PID_SHIFT;
    return error;
}

/* A child forked while the descriptor is open would keep us alive; the process lock keeps forks out. */
int presence_open(hlock_segment *segment, struct presence *presence)
{
    process_lock();
    int error = establish(segment, presence);
    process_unlock();
    return error;
}

/* The child of a fork has no anchor, and may have mapped something else at its address. */
void presence_close(const hlock_segment *segment, struct presence *presence)
{
    if (!segment_is_inherited(segment))
        munmap(presence->anchor, ANCHOR_SIZE);
    presence->anchor = NULL;
}

static void replace_descriptor(hlock_segment *segment)
{
    process_lock();
    if (!descriptor_matches(&segment->file, segment->file.number))
        descriptor_replace(&segment->file, reopen(segment));
    process_unlock();
}

static bool is_unlocked(int file, uint64_t id)
{
    struct flock probe = lock_on(id);
    return fcntl(file, F_OFD_GETLK, &probe) == 0 && probe.l_type == F_UNLCK;
}

/* The host may have closed our descriptor, and its number may now be another segment's, which has the same ids. */
bool presence_is_alive(hlock_segment *segment, uint64_t id)
{
    int file = segment->file.number;
    if (!is_unlocked(file, id) && descriptor_matches(&segment->file, file))
        return true;
    /* A death counts only from a descriptor that was the segment's both before and after. */
    replace_descriptor(segment);
    file = segment->file.number;
    return !is_unlocked(file, id) || !descriptor_matches(&segment->file, file);
}

bool segment_stat(hlock_segment *segment, struct stat *status)
{
    replace_descriptor(segment);
    return fstat(segment->file.number, status) == 0;
}

uint64_t this_pid_namespace(void)
{
    struct stat status;
    return stat("/proc/self/ns/pid", &status) == 0 ? status.st_ino : 0;
}
