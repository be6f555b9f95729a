#include "tools/target/flock/inherit.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

enum { DESCRIPTORS_SEARCHED = 1024 };

static const hlock_owner_info *youngest_shown_as(const hlock_snapshot *snapshot, int32_t pid)
{
    for (size_t i = snapshot->owner_count; i--;) {
        if (snapshot->owners[i]->pid == pid && snapshot->owners[i]->pid_is_local)
            return snapshot->owners[i];
    }
    return NULL;
}

static struct inheritance find_among(hlock_parties holders, const hlock_owner_info *heir)
{
    struct inheritance found = {0};
    for (const hlock_owner_info *owner = heir; owner && !found.exclusive; owner = owner->parent) {
        for (size_t i = 0; i < holders.count; i++) {
            hlock_mode mode = holders.items[i]->mode;
            if (holders.items[i]->owner == owner && (mode == HLOCK_R || mode == HLOCK_RIW))
                found = (struct inheritance){true, mode == HLOCK_RIW, owner->pid, owner->pid_is_local};
        }
    }
    return found;
}

struct inheritance inherit_find(hlock_segment *segment, int32_t pid, const char *proxy)
{
    struct inheritance found = {0};
    hlock_snapshot *snapshot;
    if (hlock_snapshot_take(segment, 0, &snapshot) < 0)
        return found;
    for (size_t i = 0; i < snapshot->node_count; i++) {
        if (strcmp(snapshot->nodes[i]->path, proxy) == 0)
            found = find_among(snapshot->nodes[i]->holders, youngest_shown_as(snapshot, pid));
    }
    hlock_snapshot_free(snapshot);
    return found;
}

#if defined SYS_pidfd_open && defined SYS_pidfd_getfd
/* While an exclusive flock is held, asking for it again succeeds on the holder's descriptor and on no other. */
static bool has_flock(int descriptor, const struct stat *file)
{
    struct stat found;
    return fstat(descriptor, &found) == 0 && found.st_dev == file->st_dev && found.st_ino == file->st_ino &&
           flock(descriptor, LOCK_EX | LOCK_NB) == 0;
}

static int copy_from(long pid, const struct stat *file)
{
    int process = (int)syscall(SYS_pidfd_open, pid, 0);
    if (process < 0)
        return -1;
    int copy = -1;
    for (int number = 0; copy < 0 && number < DESCRIPTORS_SEARCHED; number++) {
        copy = (int)syscall(SYS_pidfd_getfd, process, number, 0);
        if (copy < 0 && errno != EBADF)
            break;
        if (copy >= 0 && !has_flock(copy, file)) {
            close(copy);
            copy = -1;
        }
    }
    close(process);
    return copy;
}
#else
static int copy_from(long pid, const struct stat *file)
{
    (void)pid;
    (void)file;
    return -1;
}
#endif

/* Who took an exclusive flock on a file of that inode number, or 0. Devices are numbered differently there. */
static long taker_in_proc(const struct stat *file)
{
    FILE *locks = fopen("/proc/locks", "re");
    if (!locks)
        return 0;
    long taker = 0;
    char line[256];
    char pid[16];
    char inode[24];
    while (!taker && fgets(line, sizeof line, locks)) {
        if (sscanf(line, "%*s FLOCK %*s WRITE %15s %*[^:]:%*[^:]:%23s", pid, inode) == 2 &&
            strtoull(inode, NULL, 10) == file->st_ino)
            taker = strtol(pid, NULL, 10);
    }
    fclose(locks);
    return taker;
}

/* The owner of `hlock lock` is shown as the script, but its keeper has the descriptor. */
int inherit_descriptor(const struct inheritance *inheritance, int file)
{
    struct stat status;
    if (!inheritance->pid_is_local || fstat(file, &status) < 0)
        return -1;
    int copy = copy_from(taker_in_proc(&status), &status);
    return copy >= 0 ? copy : copy_from(inheritance->pid, &status);
}
