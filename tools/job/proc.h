/* Reading /proc. */
#ifndef TOOLS_JOB_PROC_H
#define TOOLS_JOB_PROC_H

#include <stdbool.h>
#include <stdint.h>
#include <sys/types.h>

/* Every PID here is as /proc has it, which may be as an outer PID namespace does. */
struct proc_stat {
    pid_t parent, session;
    uint64_t started; /* in ticks since boot */
    bool has_ended;
    char name[16];
};

enum { PROC_LEVELS_MAX = 33 };

/* 0 if there is no /proc that shows this process. */
pid_t proc_self(void);
bool proc_read_stat(pid_t pid, struct proc_stat *stat);

/* Its PID in each namespace, from that of /proc inward. Returns how many there are, which is at least 1. */
size_t proc_read_pids(pid_t pid, pid_t pids[PROC_LEVELS_MAX]);

/* Whether it was started with `word` in its environment, as a value or in a list with ':' between the items. */
bool proc_environment_has(pid_t pid, const char *word);

/* Visits its children, even those that /proc hides; or none, if the kernel keeps no such list. */
typedef void proc_visitor(void *context, int number);
void proc_list_children(pid_t pid, proc_visitor *visit, void *context);

/* Visits the entries of a folder whose names are numbers. False if it cannot be opened. */
bool proc_list(const char *folder, proc_visitor *visit, void *context);

/* Closes the descriptors that came from the caller: those that are not close-on-exec. */
void proc_close_inherited(void);

#endif
