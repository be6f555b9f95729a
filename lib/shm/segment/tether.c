#include "lib/shm/segment/tether.h"

#include "lib/base/error.h"
#include "lib/base/procfs.h"
#include "lib/shm/segment/draft.h"
#include "lib/shm/segment/liveness.h"
#include "lib/shm/segment/process.h"

#include <fcntl.h>
#include <stdio.h>
#include <unistd.h>

struct tether_name tether_file_of(const char *segment_name)
{
    struct tether_name name;
    memcpy(stpcpy(name.text, folder_file_of(segment_name).text), TETHER_SUFFIX, sizeof TETHER_SUFFIX);
    return name;
}

static int open_file(const struct folder *folder, const char *name)
{
    return descriptor_lift(openat(folder->descriptor.number, tether_file_of(name).text,
                                  O_RDONLY | O_NOFOLLOW | O_NONBLOCK | O_CLOEXEC));
}

/* ---- Making one ---- */

/* Those who may write the segment may read the file, and nobody may write it. */
static mode_t readers_of(const struct stat *segment)
{
    return S_IRUSR | (segment->st_mode & (S_IWGRP | S_IWOTH)) << 1;
}

/* Only root can give it away. */
static bool match_permissions(int file, const struct stat *segment)
{
    bool has_group =
        fchown(file, segment->st_uid, segment->st_gid) == 0 || fchown(file, (uid_t)-1, segment->st_gid) == 0;
    return fchmod(file, readers_of(segment) & ~(has_group || segment->st_mode & S_IWOTH ? 0 : (mode_t)S_IRGRP)) ==
           0;
}

/* It gets its name last, so that nobody finds it with the wrong permissions. Somebody else may be quicker. */
static bool make_file(const struct segment *segment, const struct stat *status)
{
    struct draft draft;
    int file = draft_open(&draft, &segment->folder);
    if (file < 0)
        return false;
    bool is_there =
        match_permissions(file, status) &&
        (draft_publish(&draft, &segment->folder, tether_file_of(segment->name).text) || errno == EEXIST);
    int reason = errno;
    draft_end(&draft);
    close(file);
    errno = reason;
    return is_there;
}

void tether_prepare_file(const struct segment *segment)
{
    struct stat status;
    if (fstat(segment->file.number, &status) == 0)
        make_file(segment, &status);
}

/* Anyone may make a file in /dev/shm, and whoever has this one can keep dead jobs' locks from being freed. */
static bool is_trusted(const struct stat *file, const struct stat *segment)
{
    return S_ISREG(file->st_mode) &&
           (file->st_uid == segment->st_uid || file->st_uid == geteuid() || file->st_uid == 0 ||
            segment->st_mode & S_IWOTH || (segment->st_mode & S_IWGRP && file->st_gid == segment->st_gid));
}

static int fail_on_file(const struct segment *segment, const char *action)
{
    char path[FOLDER_ROOM + sizeof(struct tether_name)];
    snprintf(path, sizeof path, "%s/%s", segment->folder.path, tether_file_of(segment->name).text);
    return fail_system(errno == EROFS ? EACCES : errno, action, path);
}

/* The segment's permissions may have been changed since the file was made, and it follows them if it can. */
static int open_or_make(struct segment *segment, struct descriptor *tether)
{
    struct stat status;
    struct stat file;
    if (!folder_restore(&segment->folder) || fstat(segment_file(segment), &status) != 0)
        return fail_system(errno, "examine segment", segment->name);
    int number = open_file(&segment->folder, segment->name);
    if (number < 0 && errno == ENOENT && make_file(segment, &status))
        number = open_file(&segment->folder, segment->name);
    if (number < 0 || !descriptor_adopt_shared(tether, number, &file))
        return fail_on_file(segment, "open");
    if (!is_trusted(&file, &status)) {
        descriptor_close(tether);
        return fail(-EACCES, "'%s/%s' belongs to user %u, who is no user of the segment; have it removed",
                    segment->folder.path, tether_file_of(segment->name).text, (unsigned)file.st_uid);
    }
    if (file.st_gid != status.st_gid || (file.st_mode & ~(mode_t)S_IFMT) != readers_of(&status))
        match_permissions(number, &status);
    return 0;
}

static struct tether *open_tethers;

static void close_the_parents(void)
{
    for (; open_tethers; open_tethers = open_tethers->next)
        descriptor_close(&open_tethers->descriptor);
}

static int open_and_lock(struct segment *segment, uint64_t id, struct descriptor *tether)
{
    struct flock lock = {
        .l_type = F_RDLCK, .l_whence = SEEK_SET, .l_start = liveness_byte(segment, id), .l_len = 1};
    int error = open_or_make(segment, tether);
    if (error || fcntl(tether->number, F_OFD_SETLK, &lock) == 0)
        return error;
    error = fail_on_file(segment, "lock a byte of");
    descriptor_close(tether);
    return error;
}

/* The lock comes first, so whoever reads the inode after this process has died finds the lock if it has a holder.
 */
int tether_open(struct segment *segment, uint32_t slot, uint64_t id, struct tether *tether)
{
    static struct fork_hook hook = {.in_child = close_the_parents};
    if (descriptor_is_intact(&tether->descriptor) && tether_holds(segment, slot, id))
        return 0;
    tether_close(segment, tether);
    int error = process_on_fork(&hook);
    if (error)
        return fail_system(error, "install fork handlers for segment", segment->name);
    process_lock();
    error = open_and_lock(segment, id, &tether->descriptor);
    if (!error) {
        tether->next = open_tethers;
        open_tethers = tether;
        atomic_store(&segment->header->has_had_tethers, true);
        atomic_store(&segment->owners[slot].tether_inode, tether->descriptor.inode);
    }
    process_unlock();
    return error;
}

/* Copies that others were left must not go on reserving the segment's name. */
void tether_close(const struct segment *segment, struct tether *tether)
{
    if (tether->descriptor.number < 0)
        return;
    process_lock();
    struct tether **link = &open_tethers;
    while (*link && *link != tether)
        link = &(*link)->next;
    if (*link)
        *link = tether->next;
    if (!segment_is_inherited(segment) && descriptor_is_intact(&tether->descriptor))
        tether_cut(tether->descriptor.number);
    descriptor_close(&tether->descriptor);
    process_unlock();
}

bool tether_cut(int tether)
{
    struct flock all = {.l_type = F_UNLCK, .l_whence = SEEK_SET};
    return fcntl(tether, F_OFD_SETLK, &all) == 0;
}

/* ---- Looking for one ---- */

enum { READINGS_OF_AN_ABSENCE = 3 };
enum finding { TETHER_NONE, TETHER_FOUND, TETHER_UNKNOWN };

/* A lock of another shape is no tether, but may hide one. An `end` of 0 is the end of all files. */
static enum finding look(int file, off_t start, off_t end)
{
    struct flock found = {
        .l_type = F_WRLCK, .l_whence = SEEK_SET, .l_start = start, .l_len = end ? end - start : 0};
    if (fcntl(file, F_OFD_GETLK, &found) != 0)
        return TETHER_UNKNOWN;
    if (found.l_type == F_UNLCK)
        return TETHER_NONE;
    return found.l_len == 1 ? TETHER_FOUND : TETHER_UNKNOWN;
}

/* Under the process lock. The handle keeps the file open, since each closing of it sets the guard off. */
static bool reach_file(struct segment *segment, ino_t inode, bool *is_missing)
{
    struct descriptor *kept = &segment->tether_file;
    bool is_open = descriptor_is_intact(kept);
    if (is_open && kept->inode == inode)
        return true;
    struct stat named;
    bool is_named = folder_restore(&segment->folder) &&
                    fstatat(segment->folder.descriptor.number, tether_file_of(segment->name).text, &named,
                            AT_SYMLINK_NOFOLLOW) == 0;
    *is_missing = is_named ? named.st_ino != inode : errno == ENOENT;
    if (!is_named || *is_missing)
        return false;
    descriptor_close(kept);
    int number = open_file(&segment->folder, segment->name);
    return number >= 0 && descriptor_adopt(kept, number) && kept->inode == inode;
}

/*
 * The kernel's list of all locks is slow to read, but shows those of a file that is removed or closed to us too. It
 * can skip a line if it changes meanwhile, so an absence counts only if it is seen again. -1 if there is no list.
 */
static int is_listed(ino_t inode, off_t byte)
{
    int listed = 0;
    for (int reading = 0; reading < READINGS_OF_AN_ABSENCE && !listed; reading++)
        listed = procfs_has_byte_lock(inode, byte, byte + 1);
    return listed;
}

bool tether_holds(struct segment *segment, uint32_t slot, uint64_t id)
{
    const ino_t inode = (ino_t)atomic_load(&segment->owners[slot].tether_inode);
    if (!inode)
        return false;
    const off_t byte = liveness_byte(segment, id);
    bool is_missing = false;
    int cancellation = cancellation_off();
    process_lock();
    enum finding finding = reach_file(segment, inode, &is_missing)
                               ? look(segment->tether_file.number, byte, byte + 1)
                               : TETHER_UNKNOWN;
    process_unlock();
    int listed = finding == TETHER_UNKNOWN ? is_listed(inode, byte) : finding == TETHER_FOUND;
    cancellation_restore(cancellation);
    return listed < 0 ? !is_missing : listed;
}

bool tether_any(const struct folder *folder, const char *name, const struct segment *except)
{
    int file = open_file(folder, name);
    if (file < 0)
        return false;
    const off_t own = except ? liveness_byte(except, 0) : 0;
    bool found = look(file, 0, own) == TETHER_FOUND ||
                 (except && look(file, own + ((off_t)1 << ID_BITS), 0) == TETHER_FOUND);
    close(file);
    return found;
}

void tether_remove_file(const struct folder *folder, const char *name)
{
    if (!tether_any(folder, name, NULL))
        unlinkat(folder->descriptor.number, tether_file_of(name).text, 0);
}
