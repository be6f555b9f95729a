#include "lib/shm/segment/attach.h"

#include "lib/base/error.h"
#include "lib/base/procfs.h"
#include "lib/base/sleep.h"
#include "lib/shm/segment/folder.h"
#include "lib/shm/segment/format.h"
#include "lib/shm/segment/liveness.h"
#include "lib/shm/segment/process.h"
#include "lib/shm/segment/reservation.h"
#include "lib/shm/segment/tether.h"

#include <fcntl.h>
#include <sys/file.h>
#include <unistd.h>

/* How long to wait for whoever has the file to itself, as a migration does. */
#define EXCLUSIVE_PATIENCE (5 * SECOND)

int segment_new(const char *folder_path, const char *name, struct segment **segment)
{
    struct segment *made;
    int error = process_new_handle(name, &made);
    if (error)
        return error;
    process_lock();
    error = folder_open(&made->folder, folder_path);
    process_unlock();
    if (error)
        process_free_handle(made);
    else
        *segment = made;
    return error;
}

static int fail_denied(const struct segment *segment)
{
    int error = fail_system(EACCES, "open segment", segment->name);
    struct stat status;
    if (folder_stat(&segment->folder, segment->name, &status))
        sentence_add(error_continue(),
                     "; it belongs to user %u and group %u, with mode %04o, and you are user %u in group %u",
                     (unsigned)status.st_uid, (unsigned)status.st_gid, (unsigned)status.st_mode & 0777U,
                     (unsigned)geteuid(), (unsigned)getegid());
    return error;
}

static int open_by_name(struct segment *segment)
{
    int file = folder_open_file(&segment->folder, segment->name);
    if (file >= 0 && descriptor_adopt(&segment->file, file))
        return 0;
    if (errno == ENOENT)
        return reservation_explain_absence(&segment->folder, segment->name);
    if (errno == ELOOP || errno == EISDIR || errno == EINVAL || errno == ENXIO)
        return segment_fail_unusable(segment->name, "it is not a regular file");
    return errno == EACCES ? fail_denied(segment) : fail_system(errno, "open segment", segment->name);
}

static int take_shared_flock(const struct segment *segment)
{
    for (int64_t deadline = clock_now() + EXCLUSIVE_PATIENCE; flock(segment->file.number, LOCK_SH | LOCK_NB) != 0;
         sleep_for(MILLISECOND)) {
        if (errno != EWOULDBLOCK)
            break;
        if (clock_now() >= deadline)
            return segment_fail_unusable(
                segment->name,
                "another program has an exclusive flock on its file, and may have been stopped while migrating it");
    }
    return 0;
}

static int examine(const struct segment *segment, uint64_t *size)
{
    struct stat status;
    if (fstat(segment->file.number, &status) != 0)
        return fail_system(errno, "examine segment", segment->name);
    if (!S_ISREG(status.st_mode))
        return segment_fail_unusable(segment->name, "it is not a regular file");
    if (status.st_uid != geteuid() && segment_name_is_personal(segment->name))
        return fail(-EACCES,
                    "segment '%s' is your default, but user %u owns it; name another with -S or HLOCK_SEGMENT",
                    segment->name, (unsigned)status.st_uid);
    *size = (uint64_t)status.st_size;
    return 0;
}

int segment_open_file(struct segment *segment, struct found_file *found)
{
    *found = (struct found_file){0};
    int error = open_by_name(segment);
    if (!error)
        error = take_shared_flock(segment);
    if (!error)
        error = examine(segment, &found->size);
    if (!error && pread(segment->file.number, &found->identity, sizeof found->identity, 0) < 0)
        error = fail_system(errno, "read segment", segment->name);
    return error ? error : format_check_signature(segment->name, &found->identity.signature, found->size);
}

bool segment_take_alone(const struct segment *segment)
{
    flock(segment->file.number, LOCK_UN);
    return flock(segment->file.number, LOCK_EX | LOCK_NB) == 0;
}

static bool is_from_another_boot(const struct segment *segment, const struct shm_identity *identity)
{
    uint64_t boot = identity->boot && segment->folder.on_disk ? procfs_boot() : 0;
    return boot && boot != identity->boot;
}

static bool has_byte_locks(const struct segment *segment)
{
    struct flock probe = {.l_type = F_WRLCK, .l_whence = SEEK_SET};
    return fcntl(segment->file.number, F_OFD_GETLK, &probe) != 0 || probe.l_type != F_UNLCK ||
           tether_any(&segment->folder, segment->name, NULL);
}

/*
 * Some containers fake the boot id, so it is believed only if nobody has a lock on the file. A lock may also be
 * that of another newcomer, who is asking the same. Only a presence shows that the segment is in use, so we wait
 * for one.
 */
static int remove_unless_in_use(const struct segment *segment)
{
    for (int64_t deadline = clock_now() + SECOND; !has_byte_locks(segment) && clock_now() < deadline;
         sleep_for(MILLISECOND)) {
        if (!segment_take_alone(segment))
            continue;
        int error =
            has_byte_locks(segment) ? 0 : folder_unlink(&segment->folder, segment->name, segment->file.inode);
        flock(segment->file.number, LOCK_UN);
        return error ? error : fail(-EAGAIN, "segment '%s' keeps being replaced", segment->name);
    }
    return take_shared_flock(segment);
}

/* A migration leaves the old tables in front of the new, and whoever attaches next gives their memory back. */
static void free_old_tables(const struct segment *segment, const struct shm_identity *identity)
{
    off_t size = (off_t)identity->tables[0].offset - SHM_PAGE;
    if (size > 0 && !peek(&segment->header->old_tables_freed)) {
        fallocate(segment->file.number, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, SHM_PAGE, size);
        poke(&segment->header->old_tables_freed, true);
    }
}

int segment_attach(struct segment *segment, const struct found_file *found)
{
    void *base;
    int error = format_check_identity(segment->name, &found->identity, found->size);
    if (!error && is_from_another_boot(segment, &found->identity))
        error = remove_unless_in_use(segment);
    if (!error)
        error = process_map(segment, segment->file.number, found->identity.bytes, &base);
    if (error)
        return error;
    format_bind(segment, &found->identity, base);
    error = presence_open(segment);
    if (error)
        return error;
    free_old_tables(segment, &found->identity);
    reservation_rule_out_rivals(segment);
    return segment_usable(segment);
}

void segment_retain(struct segment *segment)
{
    atomic_fetch_add(&segment->handle.references, 1);
}

void segment_release(struct segment *segment)
{
    if (atomic_fetch_sub(&segment->handle.references, 1) == 1)
        process_free_handle(segment);
}
