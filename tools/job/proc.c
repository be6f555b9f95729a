#include "tools/job/proc.h"

#include <ctype.h>
#include <fcntl.h>
#include <stdalign.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>

enum { CHUNK_SIZE = 4096, DESCRIPTORS_GUESSED = 1024 };
enum stat_field { FIELD_STATE = 3, FIELD_PARENT = 4, FIELD_THREADS = 20, FIELD_STARTED = 22 };

/* What getdents64 returns. */
struct folder_entry {
    uint64_t inode;
    int64_t offset;
    uint16_t size;
    uint8_t type;
    char name[];
};

static int open_file(pid_t pid, const char *name)
{
    char path[48];
    snprintf(path, sizeof path, "/proc/%d/%s", (int)pid, name);
    return open(path, O_RDONLY | O_CLOEXEC);
}

/* Gives `match` each item of the file until it returns true. An item too long to be of interest is cut short. */
static bool find_item(pid_t pid, const char *name, const char *separators, bool (*match)(const char *, void *),
                      void *context)
{
    int file = open_file(pid, name);
    if (file < 0)
        return false;
    char chunk[CHUNK_SIZE];
    char item[512];
    size_t length = 0;
    bool found = false;
    for (ssize_t size; !found && (size = read(file, chunk, sizeof chunk)) > 0;) {
        for (ssize_t i = 0; i < size && !found; i++) {
            if (chunk[i] == '\0' || strchr(separators, chunk[i])) {
                item[length] = '\0';
                length = 0;
                found = match(item, context);
            } else if (length + 1 < sizeof item) {
                item[length++] = chunk[i];
            }
        }
    }
    close(file);
    return found;
}

pid_t proc_self(void)
{
    char link[16] = "";
    return readlink("/proc/self", link, sizeof link - 1) > 0 ? (pid_t)strtol(link, NULL, 10) : 0;
}

static uint64_t number_in(const char *state, enum stat_field field)
{
    for (int at = FIELD_STATE; state && at < (int)field; at++)
        state = strchr(state + 1, ' ');
    return state ? strtoull(state, NULL, 10) : 0;
}

bool proc_read_stat(pid_t pid, struct proc_stat *stat)
{
    int file = open_file(pid, "stat");
    if (file < 0)
        return false;
    char text[1024] = "";
    ssize_t size = read(file, text, sizeof text - 1);
    close(file);
    const char *name = strchr(text, '(');
    const char *name_end = strrchr(text, ')'); /* the name may hold anything */
    if (size <= 0 || !name || !name_end || !name_end[1])
        return false;
    const char *state = name_end + 2;
    stat->parent = (pid_t)number_in(state, FIELD_PARENT);
    stat->started = number_in(state, FIELD_STARTED);
    /* The first thread shows as a zombie while the others go on. */
    stat->has_ended = (*state == 'Z' || *state == 'X') && number_in(state, FIELD_THREADS) <= 1;
    snprintf(stat->name, sizeof stat->name, "%.*s", (int)(name_end - name - 1), name + 1);
    return true;
}

struct levels {
    pid_t *pids;
    size_t count;
};

static bool read_levels(const char *line, void *context)
{
    static const char key[] = "NSpid:";
    if (strncmp(line, key, strlen(key)) != 0)
        return false;
    struct levels *levels = context;
    char *end;
    for (line += strlen(key); levels->count < PROC_LEVELS_MAX; line = end) {
        long pid = strtol(line, &end, 10);
        if (end == line)
            break;
        levels->pids[levels->count++] = (pid_t)pid;
    }
    return true;
}

size_t proc_read_pids(pid_t pid, pid_t pids[PROC_LEVELS_MAX])
{
    struct levels levels = {.pids = pids};
    pids[0] = pid;
    find_item(pid, "status", "\n", read_levels, &levels);
    return levels.count ? levels.count : 1;
}

static bool is_word(const char *item, void *context)
{
    return strcmp(item, *(const char **)context) == 0;
}

bool proc_environment_has(pid_t pid, const char *word)
{
    return find_item(pid, "environ", "=:", is_word, (void *)&word);
}

bool proc_list(const char *folder, void (*visit)(void *context, int number), void *context)
{
    int file = open(folder, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (file < 0)
        return false;
    alignas(struct folder_entry) char chunk[CHUNK_SIZE];
    for (long size; (size = syscall(SYS_getdents64, file, chunk, sizeof chunk)) > 0;) {
        for (long at = 0; at < size;) {
            const struct folder_entry *entry = (const void *)(chunk + at);
            if (isdigit((unsigned char)entry->name[0]))
                visit(context, (int)strtol(entry->name, NULL, 10));
            at += entry->size;
        }
    }
    close(file);
    return true;
}

static void close_if_inherited(void *unused, int descriptor)
{
    (void)unused;
    if (fcntl(descriptor, F_GETFD) == 0)
        close(descriptor);
}

void proc_close_inherited(void)
{
    if (proc_list("/proc/self/fd", close_if_inherited, NULL))
        return;
    for (int descriptor = 0; descriptor < DESCRIPTORS_GUESSED; descriptor++)
        close_if_inherited(NULL, descriptor);
}
