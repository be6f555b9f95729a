#include "lib/segment/directory.h"

#include "lib/base/clock.h"
#include "lib/base/error.h"
#include "lib/base/hash.h"
#include "lib/segment/process.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/file.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#define NAME_CHARACTERS "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789._-"

/*
 * Each name has a range of this many bytes of the directory, and each of its segments one byte in it. Guards keep
 * segments of different formats apart too, so no format may move them, even one that hashes its paths otherwise.
 */
#define GUARD_RANGE ((off_t)1 << 24)
#define GUARD_RANGES (UINT64_C(1) << 38)

static bool name_is_valid(const char *name)
{
    size_t length = strspn(name, NAME_CHARACTERS);
    return length > 0 && length <= HLOCK_SEGMENT_NAME_MAX && !name[length];
}

static void personal_name(char name[SEGMENT_NAME_ROOM])
{
    snprintf(name, SEGMENT_NAME_ROOM, "user-%u", (unsigned)geteuid());
}

int directory_choose_name(const char *given, char name[SEGMENT_NAME_ROOM])
{
    const char *chosen = given ? given : secure_getenv("HLOCK_SEGMENT");
    const char *source = given ? "" : " (from HLOCK_SEGMENT)";
    if (!given && (!chosen || !*chosen)) {
        personal_name(name);
        return 0;
    }
    if (strstr(chosen, "://"))
        return fail(-EINVAL,
                    "segment name " QUOTED "%s has '://', which is reserved for other back ends; use "
                    "1 to 63 of A-Z a-z 0-9 . _ -",
                    chosen, source);
    if (!name_is_valid(chosen))
        return fail(-EINVAL, "bad segment name " QUOTED "%s; use 1 to 63 of A-Z a-z 0-9 . _ -", chosen, source);
    memcpy(name, chosen, strlen(chosen) + 1);
    return 0;
}

bool directory_is_personal(const char *name)
{
    char personal[SEGMENT_NAME_ROOM];
    personal_name(personal);
    return strcmp(name, personal) == 0;
}

struct file_name directory_file_of(const char *name)
{
    struct file_name file;
    snprintf(file.path, sizeof file.path, SHM_DIRECTORY "/" FILE_PREFIX "%s", name);
    return file;
}

static int directory_open(void)
{
    return descriptor_lift(open(SHM_DIRECTORY, O_RDONLY | O_DIRECTORY | O_CLOEXEC));
}

/* shm_open() follows no symbolic link, and sets close-on-exec. */
int directory_open_file(const char *name)
{
    struct file_name file = directory_file_of(name);
    return descriptor_lift(shm_open(file.path + strlen(SHM_DIRECTORY), O_RDWR, 0));
}

bool directory_has(const char *name)
{
    struct stat status;
    return lstat(directory_file_of(name).path, &status) == 0;
}

int directory_take_turn(int64_t patience_ns, const char *unless_made)
{
    int directory = directory_open();
    int64_t deadline = clock_now() + patience_ns;
    const struct timespec nap = timespec_of(MILLISECOND);
    while (flock(directory, LOCK_EX | LOCK_NB) != 0 && errno == EWOULDBLOCK &&
           !(unless_made && directory_has(unless_made)) && clock_now() < deadline)
        nanosleep(&nap, NULL);
    return directory;
}

/* A child forked meanwhile shares the lock, so closing would not be enough. */
void directory_end_turn(int turn)
{
    if (turn < 0)
        return;
    flock(turn, LOCK_UN);
    close(turn);
}

static off_t guard_range_of(const char *name)
{
    return (off_t)(hash_bytes(name, strlen(name)) % GUARD_RANGES) * GUARD_RANGE;
}

static bool is_guarded(int directory, off_t start, off_t end)
{
    struct flock probe = {.l_type = F_WRLCK, .l_whence = SEEK_SET, .l_start = start, .l_len = end - start};
    return start < end && fcntl(directory, F_OFD_GETLK, &probe) == 0 && probe.l_type != F_UNLCK;
}

static int fail_still_in_use(const char *name)
{
    return fail(-EIDRM,
                "segment '%s' was unlinked or destroyed while processes still use it; wait until they "
                "have gone, or override that with `hlock create --force`",
                name);
}

int directory_explain_absence(const char *name)
{
    int directory = directory_open();
    off_t range = guard_range_of(name);
    bool guarded = directory >= 0 && is_guarded(directory, range, range + GUARD_RANGE);
    if (directory >= 0)
        close(directory);
    /* If the file is there after all, the guard is that of a segment made a moment ago. */
    if (guarded && !directory_has(name))
        return fail_still_in_use(name);
    return fail(-ENOENT, "there is no segment '%s'; `hlock create` makes one, and `hlock list` shows them", name);
}

/* Each side locks before it looks, so of two segments with one name at most one gets owners. */
static int guard_take(hlock_segment *segment)
{
    int directory = directory_open();
    if (directory < 0 || !descriptor_adopt(&segment->guard, directory))
        return fail_system(errno, "open", SHM_DIRECTORY);
    off_t range = guard_range_of(segment->name);
    off_t byte = range + (off_t)(segment->file.inode % (ino_t)GUARD_RANGE);
    struct flock lock = {.l_type = F_RDLCK, .l_whence = SEEK_SET, .l_start = byte, .l_len = 1};
    if (fcntl(directory, F_OFD_SETLK, &lock) != 0)
        return fail_system(errno, "lock a byte of", SHM_DIRECTORY);
    bool rival = is_guarded(directory, range, byte) || is_guarded(directory, byte + 1, range + GUARD_RANGE);
    return rival && !segment->forced ? fail_still_in_use(segment->name) : 0;
}

int guard_enter(hlock_segment *segment)
{
    if (!descriptor_is_intact(&segment->guard)) {
        int error = guard_take(segment);
        if (error) {
            descriptor_close(&segment->guard);
            return error;
        }
    }
    segment->open_owners++;
    return 0;
}

void guard_leave(hlock_segment *segment)
{
    if (--segment->open_owners == 0)
        descriptor_close(&segment->guard);
}

static int is_segment_file(const struct dirent *file)
{
    size_t prefix = strlen(FILE_PREFIX);
    return strncmp(file->d_name, FILE_PREFIX, prefix) == 0 && name_is_valid(file->d_name + prefix);
}

static int by_name(const struct dirent **a, const struct dirent **b)
{
    return strcmp((*a)->d_name, (*b)->d_name);
}

int directory_list(int (*visit)(void *context, const char *name), void *context)
{
    struct dirent **files = NULL;
    int count = scandir(SHM_DIRECTORY, &files, is_segment_file, by_name);
    int result = count < 0 ? fail_system(errno, "read", SHM_DIRECTORY) : 0;
    for (int i = 0; i < count; i++) {
        if (!result)
            result = visit(context, files[i]->d_name + strlen(FILE_PREFIX));
        free(files[i]);
    }
    free(files);
    return result;
}
