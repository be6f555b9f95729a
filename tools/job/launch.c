#include "tools/job/launch.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <stdio.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

#include "tools/cli/cli.h"
#include "tools/cli/clock.h"
#include "tools/job/limits.h"
#include "tools/job/proc.h"
#include "tools/job/take.h"
#include "tools/job/wrapper.h"

enum { WRAPPER_WAIT_MS = 50 };

static bool become_subreaper(void)
{
    return prctl(PR_SET_CHILD_SUBREAPER, 1L, 0L, 0L, 0L) == 0;
}

static struct ending fail_to_start(const struct supervisor *supervisor)
{
    return (struct ending){.code = command_report_no_start(supervisor->taker.job)};
}

/* ---- The command ---- */

/* When the last process that has this pipe dies, whichever end closes first signals the caller. */
static bool arm_pipe(const int ends[2], int number)
{
    for (int end = 0; end < 2 && ends[end] >= 0; end++) {
        if (fcntl(ends[end], F_SETOWN, getpid()) < 0 || fcntl(ends[end], F_SETSIG, number) < 0 ||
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

/* Returns the signal that has ended the run meanwhile, or 0. Only --max-hold cannot wait for a stopped wrapper. */
static int await_wrapper(const struct supervisor *supervisor)
{
    struct pollfd answer = {.fd = supervisor->channel, .events = POLLIN};
    while (poll(&answer, 1, supervisor->taker.job->max_hold_ns ? WRAPPER_WAIT_MS : -1) < 1) {
        if (supervisor->wrapper)
            kill(supervisor->wrapper, SIGCONT);
    }
    const struct message message = channel_receive(answer.fd, NULL);
    return message.kind == MESSAGE_READY ? message.arrival.number : SIGKILL;
}

/* The wrapper hears from the command's own process, since the first thing that it does may be to kill its parent.
 */
static bool hand_over(const struct supervisor *supervisor, int *ending_signal)
{
    struct message message = {.kind = MESSAGE_HANDOVER, .handover = supervisor->handover};
    name_command(&message.handover, getpid());
    if (!channel_send(supervisor->channel, message, &supervisor->held))
        return errno == EPIPE || errno == ECONNRESET;
    /* On a server there is no time to wait, and no witness to make it matter. */
    if (!supervisor->doubt.grace_ns)
        *ending_signal = await_wrapper(supervisor);
    return true;
}

static _Noreturn void be_command(const struct supervisor *supervisor, const int kill_pipe[2], int failure)
{
    int code;
    int ending_signal = 0;
    if (!arm_pipe(kill_pipe, SIGKILL) || !hand_over(supervisor, &ending_signal))
        code = command_report_no_start(supervisor->taker.job);
    else if (ending_signal)
        code = EXIT_SIGNAL_BASE + ending_signal;
    else
        code = command_execute(supervisor->taker.job, &supervisor->held);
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
    /* A command that cannot keep the claim itself is killed with the last process that can. */
    bool needs_kill_pipe = !handover->is_tethered || supervisor->taker.job->inherits_nothing;
    if ((needs_kill_pipe && pipe2(kill_pipe, O_CLOEXEC) < 0) || pipe2(failure, O_CLOEXEC) < 0)
        return false;
    for (int end = 0; end < 2 && needs_kill_pipe && handover->is_tethered; end++)
        supervisor->held.items[supervisor->held.count++] = kill_pipe[end];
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

/* --max-hold must hold even if the job stops its whole group before the supervisor has left that. */
static bool set_alarm(int64_t max_hold_ns)
{
    timer_t alarm;
    struct sigevent continuation = {.sigev_notify = SIGEV_SIGNAL, .sigev_signo = SIGCONT};
    const struct itimerspec times = {.it_value = clock_span(max_hold_ns), .it_interval.tv_sec = 1};
    return !max_hold_ns || (timer_create(CLOCK_MONOTONIC, &continuation, &alarm) == 0 &&
                            timer_settime(alarm, 0, &times, NULL) == 0);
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
    if (!set_alarm(taker->job->max_hold_ns) || !doubt_begin(&supervisor->doubt) ||
        (limits_let_start(supervisor) && !start_command(supervisor)))
        supervisor->outcome.code = command_report_no_start(taker->job);
    supervisor->is_in_group = !supervisor->doubt.grace_ns || setsid() < 0;
}

/* Until it has the claim, it dies with the wrapper. After `unshare --pid` it is PID 1, and cannot name that. */
static struct ending be_supervisor(struct supervisor *supervisor, pid_t wrapper)
{
    struct ending ending = {.code = EXIT_NO};
    const bool is_init = getpid() == 1;
    supervisor->wrapper = is_init ? 0 : wrapper;
    supervisor->search.outer_pid = is_init ? wrapper : 0;
    supervisor->wrapper_is_init = wrapper == 1;
    supervisor->forwarder.group = getpgrp();
    prctl(PR_SET_NAME, SUPERVISOR_NAME, 0L, 0L, 0L);
    prctl(PR_SET_PDEATHSIG, (long)SIGKILL, 0L, 0L, 0L);
    if (poll(&(struct pollfd){.fd = supervisor->channel}, 1, 0) > 0 ||
        !take_claim(&supervisor->taker, wrapper, &ending))
        return ending;
    prctl(PR_SET_PDEATHSIG, 0L, 0L, 0L, 0L);
    begin_job(supervisor);
    for (int descriptor = STDIN_FILENO; descriptor <= STDERR_FILENO; descriptor++)
        close(descriptor);
    supervisor_run(supervisor);
    if (supervisor->doubt.grace_ns)
        take_close(&supervisor->taker);
    return (struct ending){0};
}

/* ---- The wrapper ---- */

/* There is no thread or handle yet, and each page that the fork handlers touch would be a fault. */
static pid_t fork_plainly(void)
{
#if defined __GLIBC_MINOR__ && __GLIBC_MINOR__ >= 34
    return _Fork();
#else
    return fork();
#endif
}

/* On a server, a wrapper that is stopped must wake to kill the job if the supervisor dies. */
static struct ending be_wrapper(struct supervisor *supervisor)
{
    int ends[2];
    int waker[2] = {-1, -1};
    siginfo_t info;
    const pid_t wrapper = getpid();
    const bool had_children = waitid(P_ALL, 0, &info, WEXITED | WNOHANG | WNOWAIT) == 0;
    const bool is_subreaper = become_subreaper();
    supervisor->signals = signals_open();
    const bool is_ready = supervisor->signals >= 0 && channel_open(ends) &&
                          (!cli_segment_is_remote() || (pipe2(waker, O_CLOEXEC) == 0 && arm_pipe(waker, SIGCONT)));
    const pid_t child = is_ready ? fork_plainly() : -1;
    if (child < 0)
        return fail_to_start(supervisor);
    close(ends[child ? SUPERVISORS_END : NEAR_END]);
    if (child == 0) {
        supervisor->channel = ends[SUPERVISORS_END];
        return be_supervisor(supervisor, wrapper);
    }
    for (int end = 0; end < 2 && waker[end] >= 0; end++)
        close(waker[end]);
    supervisor->search.is_subreaper = is_subreaper && !had_children;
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

/* Nothing is buffered, and after a fork each page that exit() would touch is a fault. */
void launch_job(const struct job *job, const struct claim *claim)
{
    struct supervisor supervisor = {.taker = {.job = job, .claim = claim}};
    signals_block_all();
    const struct ending ending = job->no_fork ? become_command(&supervisor.taker) : be_wrapper(&supervisor);
    _exit(ending.signal ? signals_die_of(ending.signal) : ending.code);
}
