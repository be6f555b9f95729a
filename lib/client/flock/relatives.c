#include "lib/client/flock/relatives.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

enum { DESCRIPTORS_SEARCHED = 1024 };

static hlock_parties holders_of(const hlock_snapshot *snapshot, const char *proxy)
{
    for (size_t i = 0; i < snapshot->node_count; i++) {
        if (strcmp(snapshot->nodes[i]->path, proxy) == 0)
            return snapshot->nodes[i]->holders;
    }
    return (hlock_parties){0};
}

static bool stands_for_flock(const hlock_party *holder)
{
    return holder->mode == HLOCK_R || holder->mode == HLOCK_RIW;
}

static const hlock_owner_info *parent_of(const hlock_snapshot *snapshot, uint64_t id)
{
    for (size_t i = snapshot->owner_count; i--;) {
        if (snapshot->owners[i]->id == id)
            return snapshot->owners[i]->parent;
    }
    return NULL;
}

struct inheritance flock_of_ancestors(const hlock_owner *owner, const char *proxy)
{
    struct inheritance found = {0};
    hlock_snapshot *snapshot;
    if (hlock_snapshot_take(owner->segment, 0, &snapshot) < 0)
        return found;
    const hlock_parties holders = holders_of(snapshot, proxy);
    for (const hlock_owner_info *elder = parent_of(snapshot, owner->id); elder && !found.exclusive;
         elder = elder->parent) {
        for (size_t i = 0; i < holders.count; i++) {
            if (holders.items[i]->owner == elder && stands_for_flock(holders.items[i]))
                found = (struct inheritance){true, holders.items[i]->mode == HLOCK_RIW, elder->pid,
                                             elder->pid_is_local};
        }
    }
    hlock_snapshot_free(snapshot);
    return found;
}

/* Most often nobody is at the proxy at all, which is cheap to find out. */
bool flock_may_be_shared(const hlock_owner *owner, const char *proxy)
{
    hlock_snapshot *snapshot;
    if (hlock_status(owner->segment, proxy, HLOCK_W, NULL) >= 0)
        return false;
    if (hlock_snapshot_take(owner->segment, 0, &snapshot) < 0)
        return true;
    const hlock_parties holders = holders_of(snapshot, proxy);
    bool is_shared = false;
    for (size_t i = 0; i < holders.count; i++)
        is_shared |= stands_for_flock(holders.items[i]);
    hlock_snapshot_free(snapshot);
    return is_shared;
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

/* An owner may be shown as another process than the one that has the descriptor, as that of `hlock lock` is. */
int flock_copy_descriptor(const struct inheritance *inheritance, int file)
{
    struct stat status;
    if (!inheritance->pid_is_local || fstat(file, &status) < 0)
        return -1;
    int copy = copy_from(taker_in_proc(&status), &status);
    return copy >= 0 ? copy : copy_from(inheritance->pid, &status);
}
