#include "lib/base/procfs.h"

#include "lib/base/clock.h"
#include "lib/base/hash.h"

#include <dirent.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

/* The kernel gives the machine's own time namespace this number. */
#define FIRST_TIME_NAMESPACE UINT64_C(0xeffffffa)

enum { TEXT_ROOM = 256 };

/* Reads the start of a file. The text is empty if that fails. */
static void read_text(int folder, const char *path, char text[TEXT_ROOM])
{
    int file = openat(folder, path, O_RDONLY | O_CLOEXEC);
    ssize_t length = file < 0 ? 0 : read(file, text, TEXT_ROOM - 1);
    text[length > 0 ? length : 0] = '\0';
    if (file >= 0)
        close(file);
}

static uint64_t inode_of(const char *path)
{
    struct stat status;
    return stat(path, &status) == 0 ? status.st_ino : 0;
}

uint64_t procfs_pid_namespace(void)
{
    return inode_of("/proc/self/ns/pid");
}

/* The file describes the namespace of our children, so it is not believed of a process in the machine's own. */
int64_t procfs_clock_offset(void)
{
    uint64_t namespace = inode_of("/proc/self/ns/time");
    if (!namespace || namespace == FIRST_TIME_NAMESPACE)
        return 0;
    char text[TEXT_ROOM];
    read_text(AT_FDCWD, "/proc/self/timens_offsets", text);
    char *rest = text + strcspn(text, " ");
    int64_t seconds = strtoll(rest, &rest, 10);
    return seconds * SECOND + strtoll(rest, NULL, 10);
}

uint64_t procfs_boot(void)
{
    char text[TEXT_ROOM];
    read_text(AT_FDCWD, "/proc/sys/kernel/random/boot_id", text);
    return *text ? hash_bytes(text, strlen(text)) | 1 : 0;
}

static bool thread_is_runnable(DIR *threads, const char *name)
{
    char path[TEXT_ROOM + sizeof "/stat"];
    char text[TEXT_ROOM];
    snprintf(path, sizeof path, "%s/stat", name);
    read_text(dirfd(threads), path, text);
    const char *command_end = strrchr(text, ')');
    return command_end && strncmp(command_end, ") R", 3) == 0;
}

bool procfs_is_runnable(pid_t pid)
{
    char path[TEXT_ROOM];
    snprintf(path, sizeof path, "/proc/%d/task", (int)pid);
    DIR *threads = opendir(path);
    if (!threads)
        return false;
    long self = syscall(SYS_gettid);
    bool runnable = false;
    for (const struct dirent *thread; !runnable && (thread = readdir(threads));) {
        long id = strtol(thread->d_name, NULL, 10);
        runnable = id && id != self && thread_is_runnable(threads, thread->d_name);
    }
    closedir(threads);
    return runnable;
}

/* A line ends "MAJOR:MINOR:INODE FIRST LAST". The device is left out, since stat() may give another. */
static bool describes_byte_lock(char *line, ino_t inode, off_t start, off_t end)
{
    char *rest = strstr(line, "OFDLCK") ? strrchr(line, ':') : NULL;
    if (!rest || strtoull(rest + 1, &rest, 10) != inode)
        return false;
    off_t first = strtoll(rest, &rest, 10);
    return first >= start && first < end && strtoll(rest, NULL, 10) == first;
}

int procfs_has_byte_lock(ino_t inode, off_t start, off_t end)
{
    FILE *locks = fopen("/proc/locks", "re");
    if (!locks)
        return -1;
    bool found = false;
    bool any = false;
    for (char line[TEXT_ROOM]; !found && fgets(line, sizeof line, locks); any = true)
        found = describes_byte_lock(line, inode, start, end);
    fclose(locks);
    return any ? found : -1;
}
