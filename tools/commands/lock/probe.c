#include "tools/commands/lock/probe.h"

#include <fcntl.h>
#include <limits.h>
#include <poll.h>
#include <stdio.h>
#include <sys/inotify.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>
#include <unistd.h>

enum { MEMORY_DEVICES = 1 }; /* the major number of /dev/null and /dev/zero */
enum { LONGEST_PAUSE_MS = 200 };

struct proc_name {
    char text[32];
};

static struct proc_name proc_name_of(int descriptor)
{
    struct proc_name name;
    snprintf(name.text, sizeof name.text, "/proc/self/fd/%d", descriptor);
    return name;
}

const char *probe_objection(int descriptor)
{
    struct stat file;
    if (fstat(descriptor, &file) < 0 || (fcntl(descriptor, F_GETFL) & O_PATH))
        return "not open";
    if (S_ISREG(file.st_mode) || S_ISDIR(file.st_mode) ||
        (S_ISCHR(file.st_mode) && major(file.st_rdev) == MEMORY_DEVICES))
        return NULL;
    if (S_ISFIFO(file.st_mode))
        return "a pipe";
    return isatty(descriptor) ? "a terminal" : "neither a file, a folder nor /dev/null";
}

static bool open_as(struct probe *probe, int descriptor, int access, short lock_type)
{
    *probe = (struct probe){open(proc_name_of(descriptor).text, access | O_CLOEXEC | O_NOCTTY), lock_type};
    return probe->descriptor >= 0;
}

/* A real file that the script only reads is not opened for writing: it could then not be run, for one thing. */
bool probe_open(struct probe *probe, int descriptor)
{
    if ((fcntl(descriptor, F_GETFL) & O_ACCMODE) != O_RDONLY)
        return open_as(probe, descriptor, O_RDONLY, F_RDLCK) || open_as(probe, descriptor, O_WRONLY, F_WRLCK);
    struct stat file;
    return (fstat(descriptor, &file) == 0 && S_ISCHR(file.st_mode) &&
            open_as(probe, descriptor, O_WRONLY, F_WRLCK)) ||
           open_as(probe, descriptor, O_RDONLY, F_UNLCK);
}

static struct flock lock_on(int64_t byte, short type)
{
    return (struct flock){.l_type = type, .l_whence = SEEK_SET, .l_start = byte, .l_len = 1};
}

bool probe_is_open(int descriptor, const hlock_tag *tag)
{
    struct flock lock = lock_on(tag->beacon, F_WRLCK);
    return fcntl(descriptor, F_OFD_GETLK, &lock) < 0 || lock.l_type != F_UNLCK;
}

/* When in doubt, it is still there. */
static bool has_gone(const struct probe *probe, const hlock_tag *tag)
{
    struct flock lock = lock_on(tag->anchor, F_WRLCK);
    return fcntl(probe->descriptor, F_OFD_GETLK, &lock) == 0 && lock.l_type == F_UNLCK;
}

/* inotify tells of a close just before the locks go, and may not be there at all. So the looking never stops. */
static void look_after_each_close(const struct probe *probe, const hlock_tag *tag)
{
    struct pollfd closes = {.fd = inotify_init1(IN_CLOEXEC), .events = POLLIN};
    inotify_add_watch(closes.fd, proc_name_of(probe->descriptor).text, IN_CLOSE);
    for (int pause_ms = 1; !has_gone(probe, tag);) {
        char events[sizeof(struct inotify_event) + NAME_MAX + 1];
        if (poll(&closes, 1, pause_ms) > 0 && read(closes.fd, events, sizeof events) > 0)
            pause_ms = 1;
        else
            pause_ms = 2 * pause_ms < LONGEST_PAUSE_MS ? 2 * pause_ms : LONGEST_PAUSE_MS;
    }
}

void probe_wait(const struct probe *probe, const hlock_tag *tag)
{
    struct flock lock = lock_on(tag->anchor, probe->lock_type);
    if (probe->lock_type == F_UNLCK || fcntl(probe->descriptor, F_OFD_SETLKW, &lock) < 0)
        look_after_each_close(probe, tag);
}
