/* Finds and signals what a command has started. */
#ifndef TOOLS_JOB_DESCENDANTS_H
#define TOOLS_JOB_DESCENDANTS_H

#include <stdbool.h>
#include <stdint.h>
#include <sys/types.h>

/* As ps shows them. */
#define KEEPER_NAME "lock-keeper"
#define WITNESS_NAME "lock-witness"

enum scope { SCOPE_NONE, SCOPE_SESSION, SCOPE_ALL };

struct search {
    enum scope scope;
    pid_t sessions[2]; /* for SCOPE_SESSION: the one in which the command began, and the one that it is in */
    bool by_ancestry;  /* every descendant of the calling process is the command's */
    const char *token; /* so is whoever has this in the environment, and their descendants; may be NULL */
    pid_t outer_pid;   /* not 0: the wrapper is outside the caller's PID namespace, and knows its PID 1 as this */
};

enum { DESCENDANTS_MAX = 32768, NAMED_MAX = 8 };

/* Descendants as users are told of them: by the PIDs that the wrapper's namespace has for the first few. */
struct roll {
    uint32_t count;
    pid_t pids[NAMED_MAX];
};

struct descendants {
    struct roll roll;
    uint32_t out_of_scope;
    struct {
        pid_t pid;
        bool is_keeper;       /* or witness, of a run inside this one */
    } items[DESCENDANTS_MAX]; /* the first of them */
};

/* The result lasts until the next call. Without /proc it is empty. */
const struct descendants *descendants_find(const struct search *search);

/* The keepers of inner runs are signalled only when no others are left, so that their locks cover their work too.
 */
void descendants_signal(const struct descendants *descendants, int number, pid_t except);

/* Continues them all, but for any in that process group. */
void descendants_continue(const struct descendants *descendants, pid_t except_group);

#endif
