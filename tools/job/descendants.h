/* Finds and signals what a command has started. */
#ifndef TOOLS_JOB_DESCENDANTS_H
#define TOOLS_JOB_DESCENDANTS_H

#include <stdbool.h>
#include <stdint.h>
#include <sys/types.h>

/* As ps shows them. */
#define WITNESS_NAME "run-witness"
#define SUPERVISOR_NAME "run-supervisor"

enum { DESCENDANTS_MAX = 32768, NAMED_MAX = 8, SESSIONS_MAX = 16 };
enum reach { REACH_NONE, REACH_SESSIONS, REACH_ALL };

/* Which descendants are work, for which the claim is kept after the command has ended. The rest are daemons. */
struct scope {
    enum reach reach;
    uint32_t session_count;
    struct {
        pid_t id;
        pid_t su; /* that runs its command there, as /proc numbers it; or 0 */
    } sessions[SESSIONS_MAX];
};

struct search {
    struct scope scope;
    bool is_subreaper;  /* for the job alone, so the caller's descendants are exactly the command's */
    const char *token;  /* otherwise they are whoever has this in the environment, and their descendants */
    bool has_strangers; /* some of the caller's children are none of the job's */
    uint64_t oldest;    /* no descendant started before this tick: that of the first process to search */
    pid_t command;      /* not 0: so are this one, which is no child, and its descendants, until it has gone */
    pid_t outer_pid;    /* not 0: the wrapper's, which is outside the caller's PID namespace */
};

/* Descendants as users are told of them: by the PIDs that the wrapper's namespace has for the first few. */
struct pid_list {
    uint32_t count;
    pid_t pids[NAMED_MAX];
};

struct descendants {
    struct pid_list list;
    uint32_t out_of_scope;
    struct {
        pid_t pid;
        bool is_helper;       /* the supervisor or witness of a run inside this one */
    } items[DESCENDANTS_MAX]; /* the first of them */
};

/* If there is no room for the session, the scope takes in everything. */
void scope_add_session(struct scope *scope, pid_t id, pid_t su);

/* The result lasts until the next call. Without /proc it is empty. It adds su's sessions to the scope. */
const struct descendants *descendants_find(struct search *search);

/* For a child that was killed and is yet to be reaped. If it was su, adds the session that it made. */
void descendants_note_death(struct search *search, pid_t child);

/* Inner runs' helpers are signalled only when no others are left, so that their locks cover their work too. */
void descendants_signal(const struct descendants *descendants, int number, pid_t except);

/* Continues them all, but for any in that process group. */
void descendants_continue(const struct descendants *descendants, pid_t except_group);

#endif
