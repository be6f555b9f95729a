#include "tools/commands/experiment/capacity.h"

#include <dirent.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <unistd.h>

#include "tools/cli/cli.h"

#define UNLIMITED LLONG_MAX
#define CGROUPS "/sys/fs/cgroup"
#define KIB_PER_PROCESS 256

/* The number after `key` on the first line of the file that has it; `otherwise` if there is none. */
static long long read_number(const char *folder, const char *name, const char *key, long long otherwise)
{
    char path[PATH_MAX + 64];
    snprintf(path, sizeof path, "%s/%s", folder, name);
    FILE *file = fopen(path, "re");
    if (!file)
        return otherwise;
    char line[256];
    const char *found = NULL;
    while (!found && fgets(line, sizeof line, file))
        found = strstr(line, key);
    fclose(file);
    if (!found)
        return otherwise;
    char *end;
    long long number = strtoll(found + strlen(key), &end, 10);
    return end == found + strlen(key) ? otherwise : number;
}

static long long least(long long a, long long b)
{
    return a < b ? a : b;
}

static long long tasks_of_user(void)
{
    DIR *proc = opendir("/proc");
    if (!proc)
        return 1;
    long long tasks = 0;
    for (const struct dirent *entry; (entry = readdir(proc));) {
        char folder[sizeof "/proc/" + sizeof entry->d_name];
        snprintf(folder, sizeof folder, "/proc/%s", entry->d_name);
        if (strspn(entry->d_name, "0123456789") > 0 && read_number(folder, "status", "Uid:", -1) == getuid())
            tasks += read_number(folder, "status", "Threads:", 1);
    }
    closedir(proc);
    return tasks;
}

/* The kernel does not hold root to this limit, but whoever set it meant it. */
static long long room_for_user(void)
{
    struct rlimit limit;
    if (getrlimit(RLIMIT_NPROC, &limit) != 0 || limit.rlim_cur > INT_MAX)
        return UNLIMITED;
    return (long long)limit.rlim_cur - tasks_of_user();
}

/* Each group above ours has a limit of its own. */
static long long room_in_hierarchy(const char *mount, const char *group)
{
    char folder[PATH_MAX];
    snprintf(folder, sizeof folder, "%s%.*s", mount, (int)strcspn(group, "\n"), group);
    long long room = UNLIMITED;
    while (strlen(folder) >= strlen(mount)) {
        room = least(room,
                     read_number(folder, "pids.max", "", UNLIMITED) - read_number(folder, "pids.current", "", 0));
        *strrchr(folder, '/') = '\0';
    }
    return room;
}

static long long room_in_cgroup(void)
{
    FILE *file = fopen("/proc/self/cgroup", "re");
    if (!file)
        return UNLIMITED;
    long long room = UNLIMITED;
    for (char line[PATH_MAX / 2]; fgets(line, sizeof line, file);) {
        const char *group = strchr(line, '/');
        if (group && strncmp(line, "0::", 3) == 0)
            room = least(room, room_in_hierarchy(CGROUPS, group));
        else if (group && strstr(line, ":pids:"))
            room = least(room, room_in_hierarchy(CGROUPS "/pids", group));
    }
    fclose(file);
    return room;
}

static long long room_in_kernel(const char *setting)
{
    return read_number("/proc/sys/kernel", setting, "", UNLIMITED) - read_number("/proc", "loadavg", "/", 0);
}

int capacity_check(size_t processes)
{
    const struct limit {
        const char *name;
        long long room;
    } limits[] = {
        {"the process limit (ulimit -u)", room_for_user()},
        {"the control group's process limit (pids.max)", room_in_cgroup()},
        {"the kernel's process limit (kernel.pid_max)", room_in_kernel("pid_max")},
        {"the kernel's process limit (kernel.threads-max)", room_in_kernel("threads-max")},
        {"the memory available to processes",
         read_number("/proc", "meminfo", "MemAvailable:", UNLIMITED) / KIB_PER_PROCESS},
        {"the limit on processes in one segment", HLOCK_OWNERS_MAX},
    };
    const struct limit *tightest = &limits[0];
    for (size_t i = 1; i < COUNT_OF(limits); i++) {
        if (limits[i].room < tightest->room)
            tightest = &limits[i];
    }
    if ((long long)processes <= tightest->room)
        return EXIT_OK;
    cli_error("this run needs %zu processes, but %s leaves room for %lld; nothing was started", processes,
              tightest->name, tightest->room > 0 ? tightest->room : 0);
    return EXIT_FULL;
}
