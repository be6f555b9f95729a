#include "tools/job/wrapper.h"

#include <inttypes.h>
#include <poll.h>
#include <stdio.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include "tools/cli/cli.h"
#include "tools/report/format.h"

struct wrapper {
    struct supervisor *successor;
    const struct job *job;
    const char *noun;
    int channel;
    pid_t supervisor;
    bool started;           /* there is a command */
    sigset_t early;         /* the signals that came before that, which it may have missed */
    int cancelled_by;       /* the one of those for which it is not to be executed, or 0 */
    uint32_t continuations; /* SIGCONTs reported */
    int stop_signal;        /* that asked this process to stop, since it last went on; or 0 */
    bool stopped;           /* the command is, and this process has not yet followed it */
};

/* Returns its status. It leaves no zombie to an init that may never reap it. */
static int reap_supervisor(const struct wrapper *wrapper)
{
    int status = 0;
    while (waitpid(wrapper->supervisor, &status, WUNTRACED) > 0 && WIFSTOPPED(status))
        kill(wrapper->supervisor, SIGCONT);
    return status;
}

/* Other children are reaped, since this process may be PID 1; but not the job's, once they may have fallen to it.
 */
static void collect_children(struct wrapper *wrapper)
{
    for (;;) {
        siginfo_t info = {0};
        struct pollfd hang_up = {.fd = wrapper->channel};
        waitid(P_ALL, 0, &info, WEXITED | WSTOPPED | WNOHANG | WNOWAIT);
        if (!info.si_pid || poll(&hang_up, 1, 0) > 0 ||
            (info.si_pid == wrapper->supervisor && info.si_code != CLD_STOPPED))
            return;
        waitid(P_PID, (id_t)info.si_pid, &info, (info.si_code == CLD_STOPPED ? WSTOPPED : WEXITED) | WNOHANG);
        if (info.si_pid == wrapper->supervisor && wrapper->started)
            kill(wrapper->supervisor, SIGCONT);
        else if (info.si_pid == wrapper->supervisor)
            wrapper->stopped = true;
    }
}

/* ---- Signals ---- */

/* While the supervisor waits for the claim, a signal has its usual effect there. */
static void take_early_signal(struct wrapper *wrapper, int number)
{
    kill(wrapper->supervisor, number);
    if (number != SIGCONT)
        sigaddset(&wrapper->early, number);
    for (int stop = 1; number == SIGCONT && stop < NSIG; stop++) {
        if (signals_is_stop(stop))
            sigdelset(&wrapper->early, stop);
    }
}

static void take_signal(struct wrapper *wrapper, struct arrival arrival)
{
    if (arrival.number == SIGCHLD) {
        collect_children(wrapper);
        return;
    }
    if (!arrival.from_kernel && arrival.sender == getpid())
        return;
    if (signals_is_stop(arrival.number))
        wrapper->stop_signal = arrival.number;
    if (arrival.number == SIGCONT) {
        wrapper->stop_signal = 0;
        wrapper->stopped = false;
        wrapper->continuations += wrapper->started;
    }
    if (wrapper->started)
        channel_send(wrapper->channel, (struct message){.kind = MESSAGE_SIGNAL, .arrival = arrival}, NULL);
    else
        take_early_signal(wrapper, arrival.number);
}

static void read_signals(struct wrapper *wrapper)
{
    struct arrival arrival;
    while (signals_read(wrapper->successor->signals, &arrival))
        take_signal(wrapper, arrival);
}

/* The command's process waits for this, so what comes to the group from now on comes to it too. */
static void note_start(struct wrapper *wrapper)
{
    read_signals(wrapper);
    wrapper->started = true;
    wrapper->cancelled_by = signals_find_ending(&wrapper->early);
    channel_send(wrapper->channel, (struct message){.kind = MESSAGE_READY, .arrival.number = wrapper->cancelled_by},
                 NULL);
    if (wrapper->cancelled_by)
        return;
    for (int number = 1; number < NSIG; number++) {
        if (sigismember(&wrapper->early, number) == 1)
            channel_send(wrapper->channel, (struct message){.kind = MESSAGE_EARLY_SIGNAL, .arrival.number = number},
                         NULL);
    }
}

static bool is_pending(int number)
{
    sigset_t pending;
    return sigpending(&pending) == 0 && sigismember(&pending, number);
}

/*
 * A shell learns that its job has stopped only when this process does. But whoever stops the command by its
 * own PID will continue it that way too, so away from a terminal that is not followed.
 */
static bool should_stop(const struct wrapper *wrapper)
{
    return wrapper->stopped && (wrapper->stop_signal || tcgetpgrp(STDERR_FILENO) == getpgrp()) &&
           !is_pending(SIGCONT);
}

/* Raised first and delivered last: should the command end in between, the supervisor's SIGCONT cancels the stop. */
static void stop_with_command(struct wrapper *wrapper)
{
    int number = wrapper->stop_signal ? wrapper->stop_signal : SIGTSTP;
    struct pollfd channel = {.fd = wrapper->channel, .events = POLLIN};
    raise(number);
    if (poll(&channel, 1, 0) != 0)
        return;
    signals_deliver(number);
    wrapper->stopped = false;
}

/* ---- The end ---- */

struct pids_text {
    char text[NAMED_MAX * 16 + 48];
};

static struct pids_text list_pids(const struct pid_list *remaining)
{
    struct pids_text list = {"processes that it started"};
    uint32_t count = remaining->count;
    size_t used = 0;
    for (uint32_t i = 0; i < count && i < NAMED_MAX; i++) {
        const char *before = i ? ", " : count > 1 ? "pids " : "pid ";
        used +=
            (size_t)snprintf(list.text + used, sizeof list.text - used, "%s%d", before, (int)remaining->pids[i]);
    }
    if (count > NAMED_MAX)
        snprintf(list.text + used, sizeof list.text - used, " and %" PRIu32 " more", count - NAMED_MAX);
    return list;
}

/* An error, so -q does not hide it. */
static void report_unsafe(const struct wrapper *wrapper, enum verdict verdict)
{
    const char *noun = wrapper->noun;
    if (verdict == VERDICT_WIND_UP)
        cli_error("the server has not answered for half the grace; ending the command before it loses the %s",
                  noun);
    else if (verdict == VERDICT_KILL)
        cli_error("the server has not answered in time; killing what is left of the job, which may lose the %s",
                  noun);
    else
        cli_error("lost the %s, since %s; killing what is left of the job", noun,
                  verdict == VERDICT_DESTROYED ? "the segment has been destroyed"
                                               : "the server had no connection from here for a whole grace");
}

/*
 * `kill -9 $PPID` is aimed at this process, so it should end, and leave the job to a child. That child is no
 * ancestor of the job, and knows it only by its environment. So this process stays if it sees a daemon, which would
 * keep the claim.
 */
static bool leave_to_child(struct supervisor *successor)
{
    struct search search = successor->search;
    search.scope = successor->handover.scope;
    search.token = successor->handover.token;
    if (!successor->handover.is_tethered || getpid() == 1 || descendants_find(&search)->out_of_scope)
        return false;
    siginfo_t info;
    const pid_t command = successor->handover.command;
    const bool is_running = waitid(P_PID, (id_t)command, &info, WEXITED | WNOHANG | WNOWAIT) == 0;
    const pid_t child = fork();
    if (child == 0) {
        prctl(PR_SET_NAME, SUPERVISOR_NAME, 0L, 0L, 0L);
        setsid();
        successor->handover.scope = search.scope;
        successor->search.is_subreaper = false;
        successor->search.command = is_running ? command : 0;
        successor->search.oldest = search.oldest;
    }
    return child > 0;
}

/* The supervisor has gone with no word of the end. */
static struct ending survive_supervisor(struct wrapper *wrapper)
{
    struct supervisor *successor = wrapper->successor;
    const int status = reap_supervisor(wrapper);
    if (!wrapper->started)
        return outcome_of_status(status);
    if (!successor->handover.is_tethered)
        cli_error("the supervisor was killed, so the command has been killed rather than left without the %s",
                  wrapper->noun);
    if (!leave_to_child(successor))
        supervisor_take_over(successor);
    return outcome_ending(&(struct outcome){.signal = SIGKILL});
}

/* ---- The loop ---- */

static void take_message(struct wrapper *wrapper, const struct message *message)
{
    const struct job *job = wrapper->job;
    switch (message->kind) {
    case MESSAGE_HANDOVER:
        if (!wrapper->started)
            note_start(wrapper);
        wrapper->successor->handover = message->handover;
        break;
    case MESSAGE_FLUSH:
        read_signals(wrapper);
        channel_send(wrapper->channel, (struct message){.kind = MESSAGE_FLUSHED}, NULL);
        break;
    case MESSAGE_STOPPED:
        /* If a SIGCONT was still on its way, the command has gone on since. */
        wrapper->stopped = message->continuations == wrapper->continuations;
        if (wrapper->stopped && message->stop_signal)
            wrapper->stop_signal = message->stop_signal;
        break;
    case MESSAGE_CONTINUED:
        wrapper->stopped = false;
        break;
    case MESSAGE_EXPIRED:
        if (!job->quiet)
            cli_error("ending the command, which has had the %s for the %s that --max-hold allows", wrapper->noun,
                      format_age(job->max_hold_ns).text);
        break;
    case MESSAGE_UNSAFE:
        report_unsafe(wrapper, message->verdict);
        break;
    case MESSAGE_KILLING:
        if (!job->quiet)
            cli_error("the command has ended; killing %s, since nothing outlives PID 1",
                      list_pids(&message->remaining).text);
        break;
    case MESSAGE_LINGERING:
        if (job_is_watched(job))
            cli_error("the command has ended; keeping the %s for %s", wrapper->noun,
                      list_pids(&message->remaining).text);
        break;
    case MESSAGE_ENDED:
        if (message->text[0])
            cli_error("%s", message->text);
        reap_supervisor(wrapper);
        break;
    default:
        break;
    }
}

static struct message next_message(struct wrapper *wrapper)
{
    if (should_stop(wrapper))
        stop_with_command(wrapper);
    struct pollfd sources[] = {{.fd = wrapper->channel, .events = POLLIN},
                               {.fd = wrapper->successor->signals, .events = POLLIN}};
    poll(sources, COUNT_OF(sources), -1);
    if (sources[0].revents)
        return channel_receive(wrapper->channel, &wrapper->successor->held);
    read_signals(wrapper);
    return (struct message){.kind = MESSAGE_NONE};
}

struct ending wrapper_run(struct supervisor *successor, pid_t supervisor, int channel)
{
    struct wrapper wrapper = {.successor = successor,
                              .job = successor->taker.job,
                              .noun = successor->taker.claim->noun,
                              .channel = channel,
                              .supervisor = supervisor};
    sigemptyset(&wrapper.early);
    /* When the command closes its end of a pipe, the process at the other end must see that. */
    close(STDIN_FILENO);
    close(STDOUT_FILENO);
    for (;;) {
        const struct message message = next_message(&wrapper);
        take_message(&wrapper, &message);
        if (message.kind == MESSAGE_HANG_UP)
            return survive_supervisor(&wrapper);
        if (message.kind == MESSAGE_ENDED || message.kind == MESSAGE_LINGERING || message.kind == MESSAGE_CUT_OFF)
            return wrapper.cancelled_by ? (struct ending){.signal = wrapper.cancelled_by} : message.ending;
    }
}
