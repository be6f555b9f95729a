#include "tools/job/launch.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <stdio.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include "tools/cli/cli.h"
#include "tools/cli/clock.h"
#include "tools/job/proc.h"
#include "tools/job/standby.h"
#include "tools/job/take.h"
#include "tools/job/wrapper.h"

enum { STANDBY_WAIT_MS = 20 };

static bool become_subreaper(void)
{
    return prctl(PR_SET_CHILD_SUBREAPER, 1L, 0L, 0L, 0L) == 0;
}

static struct ending fail_to_start(const struct supervisor *supervisor)
{
    return (struct ending){.code = command_report_no_start(supervisor->taker.job)};
}

/* ---- The command ---- */

/*
 * For a command that cannot keep the claim itself: a pipe that only the claim's holders have. When the last of them
 * dies, whichever end closes first sends SIGKILL to the owner of the other.
 */
static bool arm_kill_pipe(const int ends[2])
{
    for (int end = 0; end < 2 && ends[end] >= 0; end++) {
        if (fcntl(ends[end], F_SETOWN, getpid()) < 0 || fcntl(ends[end], F_SETSIG, SIGKILL) < 0 ||
            fcntl(ends[end], F_SETFL, O_ASYNC) < 0)
            return false;
    }
    return true;
}

/* If the command makes a session, that has its PID. */
static void name_command(struct handover *handover, pid_t pid)
{
    handover->command = pid;
    scope_add_session(&handover->scope, pid, 0);
}

static bool hand_over_to(int channel, const struct supervisor *supervisor)
{
    struct message message = {.kind = MESSAGE_HANDOVER, .handover = supervisor->handover};
    name_command(&message.handover, getpid());
    return channel_send(channel, message, &supervisor->held) || errno == EPIPE || errno == ECONNRESET;
}

/* Until now the standby was in the group, and has seen the signals that came to it before the command was there. */
static void await_standby(const struct supervisor *supervisor)
{
    struct pollfd answer = {.fd = supervisor->standby_channel, .events = POLLIN};
    while (poll(&answer, 1, STANDBY_WAIT_MS) == 0)
        kill(supervisor->standby, SIGCONT);
    channel_receive(answer.fd, NULL);
}

/* The others hear from the command's own process, since the first thing that it does may be to kill its parent. */
static _Noreturn void be_command(const struct supervisor *supervisor, const int kill_pipe[2], int failure)
{
    int code;
    if (arm_kill_pipe(kill_pipe) && hand_over_to(supervisor->channel, supervisor) &&
        hand_over_to(supervisor->standby_channel, supervisor)) {
        await_standby(supervisor);
        code = command_execute(supervisor->taker.job, &supervisor->held);
    } else {
        code = command_report_no_start(supervisor->taker.job);
    }
    _exit(write(failure, "", 1) < 0 ? EXIT_FULL : code);
}

/* A fork would add a tenth to the time of a short job. An emulator or a sandbox may allow nothing else. */
static pid_t spawn(const struct supervisor *supervisor, const int kill_pipe[2], int failure)
{
    pid_t pid = vfork(); /* NOLINT(*vfork*) */
    if (pid < 0)
        pid = fork();
    if (pid == 0)
        be_command(supervisor, kill_pipe, failure); /* NOLINT(*Vfork*) */
    return pid;
}

/* False with errno. Returns once the program has been executed, or has failed to be. */
static bool start_command(struct supervisor *supervisor)
{
    struct handover *handover = &supervisor->handover;
    int kill_pipe[2] = {-1, -1};
    int failure[2];
    handover->is_tethered = supervisor->held.count > 0;
    bool needs_kill_pipe = !handover->is_tethered || supervisor->taker.job->inherits_nothing;
    if ((needs_kill_pipe && pipe2(kill_pipe, O_CLOEXEC) < 0) || pipe2(failure, O_CLOEXEC) < 0)
        return false;
    for (int end = 0; end < 2 && needs_kill_pipe && handover->is_tethered; end++)
        supervisor->held.items[supervisor->held.count++] = kill_pipe[end];
    handover->supervisor = getpid();
    handover->scope.reach = supervisor->taker.job->descendants ? REACH_ALL : REACH_NONE;
    scope_add_session(&handover->scope, getsid(0), 0);
    handover->started_at = clock_now();
    const pid_t pid = spawn(supervisor, kill_pipe, failure[1]);
    if (pid < 0)
        return false;
    name_command(handover, pid);
    char failed;
    close(failure[1]);
    supervisor->outcome.never_ran = read(failure[0], &failed, 1) > 0;
    close(failure[0]);
    return true;
}

/* ---- The supervisor ---- */

/* Says what the options that were given cannot promise here. */
static void warn_of_limits(const struct supervisor *supervisor)
{
    const struct job *job = supervisor->taker.job;
    bool has_limit = job->max_hold_ns || supervisor->doubt.grace_ns;
    bool depends = !job->quiet && (job->descendants || has_limit);
    bool is_subreaper = supervisor->search.is_subreaper;
    if (depends && !proc_self() && (has_limit || !is_subreaper))
        cli_error("warning: there is no /proc here, so what the command starts cannot be found");
    else if (!is_subreaper && (depends || job_is_watched(job)))
        cli_error("warning: this system has no subreapers, so what the command starts is known only by HLOCK_OWNER "
                  "in its environment");
}

/* Leaves the outcome set if there is no command. */
static void begin_job(struct supervisor *supervisor)
{
    const struct taker *taker = &supervisor->taker;
    snprintf(supervisor->handover.token, sizeof supervisor->handover.token, "%s", hlock_owner_token(taker->owner));
    supervisor->doubt = (struct doubt){.owner = taker->owner, .grace_ns = hlock_segment_grace(taker->segment)};
    supervisor->search.is_subreaper = become_subreaper();
    supervisor->outcome.never_ran = true;
    warn_of_limits(supervisor);
    supervisor->outcome.code = command_get_descriptors(taker, &supervisor->held);
    if (supervisor->outcome.code)
        return;
    if (!doubt_begin(&supervisor->doubt) || (supervisor_may_start(supervisor) && !start_command(supervisor)))
        supervisor->outcome.code = command_report_no_start(taker->job);
    supervisor->is_in_group = !supervisor->doubt.grace_ns || setsid() < 0;
}

/* Until there is a command, each process dies with its parent. One that has gone already has hung up. */
static struct ending be_supervisor(struct supervisor *supervisor, pid_t shown)
{
    struct ending ending = {.code = EXIT_NO};
    struct pollfd others[] = {{.fd = supervisor->channel}, {.fd = supervisor->standby_channel}};
    prctl(PR_SET_NAME, SUPERVISOR_NAME, 0L, 0L, 0L);
    prctl(PR_SET_PDEATHSIG, (long)SIGKILL, 0L, 0L, 0L);
    if (poll(others, COUNT_OF(others), 0) > 0 || !take_claim(&supervisor->taker, shown, &ending))
        return ending;
    prctl(PR_SET_PDEATHSIG, 0L, 0L, 0L, 0L);
    begin_job(supervisor);
    for (int descriptor = STDIN_FILENO; descriptor <= STDERR_FILENO; descriptor++)
        close(descriptor);
    supervisor_run(supervisor);
    take_close(&supervisor->taker);
    return (struct ending){0};
}

/* ---- The standby and the wrapper ---- */

/* After `unshare --pid` the standby is PID 1, and those in its namespace cannot name the wrapper. */
static struct ending be_standby(struct supervisor *supervisor, pid_t wrapper)
{
    int ends[2];
    prctl(PR_SET_NAME, STANDBY_NAME, 0L, 0L, 0L);
    prctl(PR_SET_PDEATHSIG, (long)SIGKILL, 0L, 0L, 0L);
    supervisor->standby = getpid();
    supervisor->wrapper = supervisor->standby == 1 ? 0 : wrapper;
    supervisor->search.outer_pid = supervisor->standby == 1 ? wrapper : 0;
    supervisor->wrapper_is_init = wrapper == 1;
    supervisor->forwarder.group = getpgrp();
    const pid_t child = channel_open(ends) ? fork() : -1;
    if (child < 0)
        return fail_to_start(supervisor);
    close(ends[child ? SUPERVISORS_END : NEAR_END]);
    if (child == 0) {
        supervisor->standby_channel = ends[SUPERVISORS_END];
        return be_supervisor(supervisor, wrapper);
    }
    close(supervisor->channel);
    supervisor->search.is_subreaper = become_subreaper();
    return standby_run(supervisor, child, ends[NEAR_END]);
}

static struct ending be_wrapper(struct supervisor *supervisor)
{
    int ends[2];
    const pid_t wrapper = getpid();
    supervisor->signals = signals_open();
    siginfo_t info;
    const bool had_children = waitid(P_ALL, 0, &info, WEXITED | WNOHANG | WNOWAIT) == 0;
    const pid_t child = supervisor->signals >= 0 && channel_open(ends) ? fork() : -1;
    if (child < 0)
        return fail_to_start(supervisor);
    close(ends[child ? SUPERVISORS_END : NEAR_END]);
    if (child == 0) {
        supervisor->channel = ends[SUPERVISORS_END];
        return be_standby(supervisor, wrapper);
    }
    supervisor->search.is_subreaper = become_subreaper() && !had_children;
    supervisor->search.has_strangers = had_children;
    return wrapper_run(supervisor, child, ends[NEAR_END]);
}

static struct ending become_command(struct taker *taker)
{
    struct ending ending;
    struct descriptors held;
    if (!take_claim(taker, getpid(), &ending))
        return ending;
    ending.code = command_get_descriptors(taker, &held);
    if (!ending.code)
        ending.code = command_execute(taker->job, &held);
    signals_block_all();
    hlock_holder_close(taker->holder, 0);
    take_close(taker);
    return ending;
}

int launch_job(const struct job *job, const struct claim *claim)
{
    struct supervisor supervisor = {.taker = {.job = job, .claim = claim}};
    signals_block_all();
    const struct ending ending = job->no_fork ? become_command(&supervisor.taker) : be_wrapper(&supervisor);
    return ending.signal ? signals_die_of(ending.signal) : ending.code;
}
