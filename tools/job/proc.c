#include "tools/job/proc.h"

#include <ctype.h>
#include <dirent.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum { DESCRIPTORS_GUESSED = 1024, NAME_SIZE = 64 };
enum stat_field { FIELD_STATE = 3, FIELD_PARENT = 4, FIELD_SESSION = 6, FIELD_THREADS = 20, FIELD_STARTED = 22 };

/* Gives `match` each item of the process's file, until it returns true. */
static bool find_item(pid_t pid, const char *name, char separator, bool (*match)(char *, void *), void *context)
{
    char path[2 * NAME_SIZE];
    snprintf(path, sizeof path, "/proc/%d/%s", (int)pid, name);
    FILE *file = fopen(path, "re");
    if (!file)
        return false;
    char *item = NULL;
    size_t size = 0;
    bool found = false;
    while (!found && getdelim(&item, &size, separator, file) > 0)
        found = match(item, context);
    free(item);
    fclose(file);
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

static bool parse_stat(char *text, void *context)
{
    struct proc_stat *stat = context;
    const char *name = strchr(text, '(');
    const char *name_end = strrchr(text, ')'); /* the name may hold anything */
    if (!name || !name_end || !name_end[1])
        return false;
    const char *state = name_end + 2;
    stat->parent = (pid_t)number_in(state, FIELD_PARENT);
    stat->session = (pid_t)number_in(state, FIELD_SESSION);
    stat->started = number_in(state, FIELD_STARTED);
    /* The first thread shows as a zombie while the others go on. */
    stat->has_ended = (*state == 'Z' || *state == 'X') && number_in(state, FIELD_THREADS) <= 1;
    snprintf(stat->name, sizeof stat->name, "%.*s", (int)(name_end - name - 1), name + 1);
    return true;
}

bool proc_read_stat(pid_t pid, struct proc_stat *stat)
{
    return find_item(pid, "stat", '\0', parse_stat, stat);
}

struct levels {
    pid_t *pids;
    size_t count;
};

static bool read_levels(char *line, void *context)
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
    find_item(pid, "status", '\n', read_levels, &levels);
    return levels.count ? levels.count : 1;
}

static bool has_word(char *variable, void *context)
{
    for (const char *word; (word = strsep(&variable, "=:"));) {
        if (strcmp(word, *(const char **)context) == 0)
            return true;
    }
    return false;
}

bool proc_environment_has(pid_t pid, const char *word)
{
    return find_item(pid, "environ", '\0', has_word, (void *)&word);
}

struct family {
    pid_t parent;
    proc_visitor *visit;
    void *context;
};

static bool visit_child(char *number, void *context)
{
    const struct family *family = context;
    family->visit(family->context, (int)strtol(number, NULL, 10));
    return false;
}

static void visit_children_of_thread(void *context, int thread)
{
    const struct family *family = context;
    char name[NAME_SIZE];
    snprintf(name, sizeof name, "task/%d/children", thread);
    find_item(family->parent, name, ' ', visit_child, context);
}

void proc_list_children(pid_t pid, proc_visitor *visit, void *context)
{
    char threads[NAME_SIZE];
    snprintf(threads, sizeof threads, "/proc/%d/task", (int)pid);
    proc_list(threads, visit_children_of_thread, &(struct family){pid, visit, context});
}

bool proc_list(const char *folder, proc_visitor *visit, void *context)
{
    DIR *entries = opendir(folder);
    if (!entries)
        return false;
    for (const struct dirent *entry; (entry = readdir(entries));) {
        if (isdigit((unsigned char)entry->d_name[0]))
            visit(context, (int)strtol(entry->d_name, NULL, 10));
    }
    closedir(entries);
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
