#include "lib/shm/segment/folder.h"

#include "lib/base/error.h"
#include "lib/base/name.h"
#include "lib/base/sleep.h"

#include <dirent.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/file.h>
#include <sys/vfs.h>
#include <unistd.h>

#define USUAL_FOLDER "/dev/shm"

#define TMPFS_TYPE UINT32_C(0x01021994)
#define RAMFS_TYPE UINT32_C(0x858458f6)

/* Two machines that map one file do not share its memory. FUSE is here because we cannot tell what is behind it. */
static const struct {
    uint32_t type;
    const char *name;
} REMOTE_FILE_SYSTEMS[] = {
    {0x6969, "NFS"},        {0x517b, "SMB"},        {0xff534d42, "CIFS"},   {0xfe534d42, "SMB2"},
    {0x01021997, "9P"},     {0x00c36400, "Ceph"},   {0x5346414f, "AFS"},    {0x6b414653, "AFS"},
    {0x73757245, "Coda"},   {0x7461636f, "OCFS2"},  {0x01161970, "GFS2"},   {0x47504653, "GPFS"},
    {0x0bd00bd0, "Lustre"}, {0x19830326, "BeeGFS"}, {0x786f4256, "vboxsf"}, {0x65735546, "FUSE"},
};

int folder_choose_name(const char *given, char name[SEGMENT_NAME_ROOM])
{
    const char *chosen = segment_name_chosen(given);
    const char *source = given ? "" : " (from HLOCK_SEGMENT)";
    if (!chosen) {
        segment_name_personal(name);
        return 0;
    }
    if (strpbrk(chosen, ":@="))
        return fail(
            -EINVAL,
            "bad segment name%s, not shown in case it holds a password; use 1 to 63 of A-Z a-z 0-9 . _ -, or "
            "a URI that begins with postgresql://",
            source);
    if (!segment_name_is_valid(chosen))
        return fail(-EINVAL, "bad segment name " QUOTED "%s; use 1 to 63 of A-Z a-z 0-9 . _ -", chosen, source);
    memcpy(name, chosen, strlen(chosen) + 1);
    return 0;
}

struct file_name folder_file_of(const char *name)
{
    struct file_name file;
    memcpy(stpcpy(file.text, FILE_PREFIX), name, strlen(name) + 1);
    return file;
}

const char *folder_usual(void)
{
    const char *path = secure_getenv("HLOCK_DIR");
    return path && *path ? path : USUAL_FOLDER;
}

/* A relative path would mean another folder, and so another lock, to a command that changes its directory. */
static int choose_path(struct folder *folder, const char *given)
{
    const char *path = given ? given : folder_usual();
    if (*path != '/')
        return fail(-EINVAL, "HLOCK_DIR is " QUOTED ", which is relative; give the folder's whole path", path);
    if (strlen(path) >= FOLDER_ROOM)
        return fail(-ENAMETOOLONG, "HLOCK_DIR is too long; the limit is %d bytes", FOLDER_ROOM - 1);
    memcpy(folder->path, path, strlen(path) + 1);
    return 0;
}

static int open_path(const struct folder *folder)
{
    return descriptor_lift(open(folder->path, O_RDONLY | O_DIRECTORY | O_CLOEXEC));
}

static int examine_file_system(struct folder *folder)
{
    struct statfs status;
    uint32_t type = fstatfs(folder->descriptor.number, &status) == 0 ? (uint32_t)status.f_type : 0;
    for (size_t i = 0; i < sizeof REMOTE_FILE_SYSTEMS / sizeof *REMOTE_FILE_SYSTEMS; i++) {
        if (type == REMOTE_FILE_SYSTEMS[i].type)
            return fail(
                -EPROTO,
                QUOTED
                " is on a network file system (%s), where locks would not hold; set HLOCK_DIR to a local folder",
                folder->path, REMOTE_FILE_SYSTEMS[i].name);
    }
    folder->on_disk = type != TMPFS_TYPE && type != RAMFS_TYPE;
    return 0;
}

int folder_open(struct folder *folder, const char *path)
{
    folder->descriptor.number = -1;
    int error = choose_path(folder, path);
    if (error)
        return error;
    int number = open_path(folder);
    if (number < 0 && (errno == ENOENT || errno == ENOTDIR))
        return fail(-EPROTO,
                    "there is no folder " QUOTED
                    " to keep segments in; set HLOCK_DIR to one that exists, best on a tmpfs",
                    folder->path);
    if (number < 0 || !descriptor_adopt(&folder->descriptor, number))
        return fail_system(errno, "open the segments' folder", folder->path);
    error = examine_file_system(folder);
    if (error)
        folder_close(folder);
    return error;
}

void folder_close(struct folder *folder)
{
    descriptor_close(&folder->descriptor);
}

bool folder_restore(struct folder *folder)
{
    if (descriptor_is_intact(&folder->descriptor))
        return true;
    int number = open_path(folder);
    bool same = descriptor_matches(&folder->descriptor, number);
    if (number >= 0 && !same) {
        close(number);
        errno = ENOENT;
    }
    if (same)
        descriptor_replace(&folder->descriptor, number);
    return same;
}

bool folder_stat(const struct folder *folder, const char *name, struct stat *status)
{
    return fstatat(folder->descriptor.number, folder_file_of(name).text, status, AT_SYMLINK_NOFOLLOW) == 0;
}

bool folder_has(const struct folder *folder, const char *name)
{
    struct stat status;
    return folder_stat(folder, name, &status);
}

int folder_open_file(const struct folder *folder, const char *name)
{
    return descriptor_lift(
        openat(folder->descriptor.number, folder_file_of(name).text, O_RDWR | O_NOFOLLOW | O_NONBLOCK | O_CLOEXEC));
}

int folder_unlink(const struct folder *folder, const char *name, ino_t examined)
{
    struct stat status;
    bool same = folder_stat(folder, name, &status) && status.st_ino == examined;
    if (same && unlinkat(folder->descriptor.number, folder_file_of(name).text, 0) == 0)
        return 0;
    if (!same || errno == ENOENT)
        return fail(-EAGAIN, "segment '%s' keeps being replaced", name);
    return fail_system(errno == EPERM ? EACCES : errno, "remove segment", name);
}

void folder_take_turn(const struct folder *folder, int64_t patience_ns, const char *unless_made)
{
    int64_t deadline = clock_now() + patience_ns;
    while (flock(folder->descriptor.number, LOCK_EX | LOCK_NB) != 0 && errno == EWOULDBLOCK &&
           !(unless_made && folder_has(folder, unless_made)) && clock_now() < deadline)
        sleep_for(MILLISECOND);
}

/* A child forked meanwhile shares the lock, so closing would not be enough. */
void folder_end_turn(const struct folder *folder)
{
    flock(folder->descriptor.number, LOCK_UN);
}

static int is_segment_file(const struct dirent *file)
{
    size_t prefix = strlen(FILE_PREFIX);
    return strncmp(file->d_name, FILE_PREFIX, prefix) == 0 && segment_name_is_valid(file->d_name + prefix);
}

static int by_name(const struct dirent **a, const struct dirent **b)
{
    return strcmp((*a)->d_name, (*b)->d_name);
}

int folder_list(int (*visit)(void *context, const char *name), void *context)
{
    struct folder folder;
    int result = folder_open(&folder, NULL);
    if (result)
        return result;
    folder_close(&folder);
    struct dirent **files = NULL;
    int count = scandir(folder.path, &files, is_segment_file, by_name);
    result = count < 0 ? fail_system(errno, "read", folder.path) : 0;
    for (int i = 0; i < count; i++) {
        if (!result)
            result = visit(context, files[i]->d_name + strlen(FILE_PREFIX));
        free(files[i]);
    }
    free(files);
    return result;
}
