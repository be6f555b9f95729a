#include "tools/job/descendants.h"

#include <signal.h>
#include <string.h>
#include <unistd.h>

#include "tools/job/proc.h"

enum { STEPS_MAX = 4096 };

struct scan {
    const struct search *search;
    struct descendants *found;
    pid_t self;
    uint64_t started; /* no older process can be a descendant */
    size_t level;     /* of the caller's PID namespace, below that of /proc */
};

static bool is_descendant(const struct scan *scan, pid_t pid, struct proc_stat *own)
{
    const struct search *search = scan->search;
    pid_t at = pid;
    for (int step = 0; at > 0 && step < STEPS_MAX; step++) {
        if (at == scan->self)
            return at != pid && search->by_ancestry;
        struct proc_stat stat;
        if (!proc_read_stat(at, &stat)) {
            if (at == pid)
                return false;
            at = pid; /* an ancestor has just gone, so the line has changed */
            continue;
        }
        if (at == pid)
            *own = stat;
        if (own->has_ended || stat.started < scan->started)
            return false;
        if (search->token && proc_environment_has(at, search->token))
            return true;
        at = stat.parent;
    }
    return false;
}

static bool is_in_scope(const struct search *search, pid_t pid)
{
    if (search->scope == SCOPE_ALL)
        return true;
    pid_t session = getsid(pid);
    return session == search->sessions[0] || session == search->sessions[1];
}

static pid_t shown_pid(const struct scan *scan, const pid_t pids[PROC_LEVELS_MAX])
{
    if (!scan->search->outer_pid)
        return pids[scan->level];
    return scan->level ? pids[scan->level - 1] : scan->search->outer_pid;
}

static void consider(void *context, int number)
{
    const struct scan *scan = context;
    struct descendants *found = scan->found;
    struct proc_stat stat;
    pid_t pids[PROC_LEVELS_MAX] = {number};
    if (!is_descendant(scan, number, &stat) || (scan->level && proc_read_pids(number, pids) <= scan->level))
        return;
    if (!is_in_scope(scan->search, pids[scan->level])) {
        found->out_of_scope++;
        return;
    }
    if (found->roll.count < NAMED_MAX)
        found->roll.pids[found->roll.count] = shown_pid(scan, pids);
    if (found->roll.count < DESCENDANTS_MAX) {
        found->items[found->roll.count].pid = pids[scan->level];
        found->items[found->roll.count].is_keeper =
            !strcmp(stat.name, KEEPER_NAME) || !strcmp(stat.name, WITNESS_NAME);
    }
    found->roll.count++;
}

const struct descendants *descendants_find(const struct search *search)
{
    static struct descendants found;
    struct scan scan = {.search = search, .found = &found, .self = proc_self()};
    struct proc_stat own;
    found.roll.count = found.out_of_scope = 0;
    if (!scan.self || !proc_read_stat(scan.self, &own))
        return &found;
    pid_t pids[PROC_LEVELS_MAX];
    scan.started = own.started;
    scan.level = proc_read_pids(scan.self, pids) - 1;
    /* /proc is not read at one moment, and a process can slip through by forking or by exec. So look twice. */
    for (int pass = 0; pass < 2 && !found.roll.count; pass++) {
        found.out_of_scope = 0;
        proc_list("/proc", consider, &scan);
    }
    return &found;
}

static bool signal_those(const struct descendants *descendants, bool keepers, int number, pid_t except)
{
    bool any = false;
    for (uint32_t i = 0; i < descendants->roll.count && i < DESCENDANTS_MAX; i++) {
        if (descendants->items[i].is_keeper != keepers)
            continue;
        any = true;
        if (descendants->items[i].pid != except)
            kill(descendants->items[i].pid, number);
    }
    return any;
}

void descendants_signal(const struct descendants *descendants, int number, pid_t except)
{
    if (!signal_those(descendants, false, number, except))
        signal_those(descendants, true, number, except);
}

void descendants_continue(const struct descendants *descendants, pid_t except_group)
{
    for (uint32_t i = 0; i < descendants->roll.count && i < DESCENDANTS_MAX; i++) {
        if (getpgid(descendants->items[i].pid) != except_group)
            kill(descendants->items[i].pid, SIGCONT);
    }
}
