#include "tools/job/descendants.h"

#include <signal.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#include "tools/job/proc.h"

enum { STEPS_MAX = 4096 };

struct scan {
    struct search *search;
    struct descendants *found;
    pid_t self;
    size_t level;         /* of the caller's PID namespace, below that of /proc */
    pid_t dead_su, guess; /* for descendants_note_death() */
};

/* ---- Sessions ---- */

void scope_add_session(struct scope *scope, pid_t id, pid_t su)
{
    if (scope->session_count == SESSIONS_MAX) {
        scope->reach = REACH_ALL;
        return;
    }
    scope->sessions[scope->session_count].id = id;
    scope->sessions[scope->session_count++].su = su;
}

static bool is_in_scope(const struct scope *scope, pid_t pid)
{
    pid_t session = getsid(pid);
    for (uint32_t i = 0; i < scope->session_count; i++) {
        if (scope->sessions[i].id == session)
            return true;
    }
    return scope->reach == REACH_ALL;
}

/* As the caller's namespace has it, or 0. */
static pid_t local_pid(const struct scan *scan, pid_t pid)
{
    pid_t pids[PROC_LEVELS_MAX] = {pid};
    return !scan->level || proc_read_pids(pid, pids) > scan->level ? pids[scan->level] : 0;
}

/* Whether it is a su that is work, and whose command's session is not yet known. */
static bool is_new_su(const struct scan *scan, pid_t pid)
{
    const struct scope *scope = &scan->search->scope;
    for (uint32_t i = 0; i < scope->session_count; i++) {
        if (scope->sessions[i].su == pid)
            return false;
    }
    struct proc_stat stat;
    return proc_read_stat(pid, &stat) && (!strcmp(stat.name, "su") || !strcmp(stat.name, "runuser")) &&
           is_in_scope(scope, local_pid(scan, pid));
}

/* ---- The search ---- */

static bool is_hidden_descendant(const struct scan *scan, pid_t hidden, pid_t its_child)
{
    siginfo_t info;
    return (!scan->level && !scan->search->has_strangers &&
            waitid(P_PID, (id_t)hidden, &info, WEXITED | WNOHANG | WNOWAIT) == 0) ||
           proc_environment_has(its_child, scan->search->token);
}

static bool is_descendant(const struct scan *scan, pid_t pid, struct proc_stat stat)
{
    for (int step = 0; step < STEPS_MAX && pid != scan->self && stat.started >= scan->search->oldest; step++) {
        const pid_t parent = stat.parent;
        if ((!scan->level && pid == scan->search->command) ||
            (parent == scan->self && !scan->search->has_strangers) ||
            (!scan->search->is_subreaper && proc_environment_has(pid, scan->search->token)))
            return true;
        /* A parent that cannot be read is hidden, unless it has just gone and left the child to another. */
        if (proc_read_stat(parent, &stat))
            pid = parent;
        else if (!parent || !proc_read_stat(pid, &stat))
            return false;
        else if (stat.parent == parent)
            return is_hidden_descendant(scan, parent, pid);
    }
    return false;
}

static pid_t shown_pid(const struct scan *scan, pid_t pid)
{
    pid_t pids[PROC_LEVELS_MAX];
    if (!scan->search->outer_pid)
        return local_pid(scan, pid);
    return scan->level && proc_read_pids(pid, pids) >= scan->level ? pids[scan->level - 1]
                                                                   : scan->search->outer_pid;
}

static void add(const struct scan *scan, pid_t pid, const char *name)
{
    struct descendants *found = scan->found;
    const pid_t local = local_pid(scan, pid);
    if (!local)
        return;
    if (!is_in_scope(&scan->search->scope, local)) {
        found->out_of_scope++;
        return;
    }
    if (found->list.count < NAMED_MAX)
        found->list.pids[found->list.count] = shown_pid(scan, pid);
    if (found->list.count < DESCENDANTS_MAX) {
        found->items[found->list.count].pid = local;
        found->items[found->list.count].is_helper = !strcmp(name, WITNESS_NAME) || !strcmp(name, SUPERVISOR_NAME);
    }
    found->list.count++;
}

static void add_if_hidden(void *scan, int pid)
{
    struct proc_stat stat;
    if (!proc_read_stat(pid, &stat) && getsid(pid) >= 0)
        add(scan, pid, "");
}

static void consider(void *context, int pid)
{
    const struct scan *scan = context;
    struct proc_stat stat;
    if (!proc_read_stat(pid, &stat) || !is_descendant(scan, pid, stat))
        return;
    const pid_t session = is_new_su(scan, stat.parent) ? getsid(local_pid(scan, pid)) : -1;
    if (session >= 0)
        scope_add_session(&scan->search->scope, session, stat.parent);
    if (stat.has_ended)
        return;
    add(scan, pid, stat.name);
    proc_list_children(pid, add_if_hidden, context);
}

static bool begin_scan(struct scan *scan, struct search *search)
{
    *scan = (struct scan){.search = search, .self = proc_self()};
    struct proc_stat own;
    if (!scan->self || !proc_read_stat(scan->self, &own))
        return false;
    pid_t pids[PROC_LEVELS_MAX];
    search->oldest = search->oldest ? search->oldest : own.started;
    scan->level = proc_read_pids(scan->self, pids) - 1;
    return true;
}

const struct descendants *descendants_find(struct search *search)
{
    static struct descendants found;
    struct scan scan;
    found.list.count = found.out_of_scope = 0;
    if (!begin_scan(&scan, search))
        return &found;
    scan.found = &found;
    if (search->command && getsid(search->command) < 0)
        search->command = 0;
    /* /proc is not read at one moment, and a process can slip through by forking or by exec. So look twice. */
    for (int pass = 0; pass < 2 && !found.list.count; pass++) {
        found.out_of_scope = 0;
        proc_list("/proc", consider, &scan);
        if (!search->has_strangers)
            proc_list_children(scan.self, add_if_hidden, &scan);
    }
    return &found;
}

/* PIDs are given out in a cycle, and su's child is made before anything that it starts. */
static void guess_session(void *context, int pid)
{
    struct scan *scan = context;
    struct proc_stat stat;
    if (proc_read_stat(pid, &stat) && is_descendant(scan, pid, stat) && !is_in_scope(&scan->search->scope, pid) &&
        (!scan->guess || (uint32_t)(stat.session - scan->dead_su) < (uint32_t)(scan->guess - scan->dead_su)))
        scan->guess = stat.session;
}

void descendants_note_death(struct search *search, pid_t child)
{
    struct scan scan;
    if (!begin_scan(&scan, search) || scan.level || !is_new_su(&scan, child))
        return;
    scan.dead_su = child;
    proc_list("/proc", guess_session, &scan);
    if (scan.guess)
        scope_add_session(&search->scope, scan.guess, child);
}

/* ---- Signals ---- */

static bool signal_those(const struct descendants *descendants, bool helpers, int number, pid_t except)
{
    bool any = false;
    for (uint32_t i = 0; i < descendants->list.count && i < DESCENDANTS_MAX; i++) {
        if (descendants->items[i].is_helper != helpers)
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
    for (uint32_t i = 0; i < descendants->list.count && i < DESCENDANTS_MAX; i++) {
        if (getpgid(descendants->items[i].pid) != except_group)
            kill(descendants->items[i].pid, SIGCONT);
    }
}
