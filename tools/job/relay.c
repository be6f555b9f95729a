#include "tools/job/relay.h"

#include <fcntl.h>
#include <inttypes.h>
#include <poll.h>
#include <stdio.h>
#include <sys/wait.h>
#include <unistd.h>

#include "tools/cli/cli.h"
#include "tools/job/signals.h"
#include "tools/report/format.h"

enum { SWEEP_PAUSE_MS = 10 };

struct relay {
    struct launch *launch;
    const struct job *job;
    const struct claim *claim;
    int line;
    bool started;      /* false while a lone keeper waits for the claim, and stands for the command */
    int keeper_status; /* once it has been reaped */
    bool keeper_reaped;
    uint32_t continuations; /* SIGCONTs reported */
    int stop_signal;        /* that asked this process to stop, since it last went on; or 0 */
    bool stopped;           /* the command is, and this process has not yet followed it */
};

/* The witness is a child only if the keeper has gone, and if the two are in one PID namespace. */
static pid_t witness_of(const struct launch *launch)
{
    return launch->supervisor.wrapper ? launch->witness : 0;
}

static void note_child(struct relay *relay, pid_t pid, int status)
{
    bool is_keeper = pid == relay->launch->keeper && !relay->keeper_reaped;
    if (is_keeper && !WIFSTOPPED(status)) {
        relay->keeper_status = status;
        relay->keeper_reaped = true;
    } else if (is_keeper && !relay->started) {
        relay->stopped = true;
    } else if (WIFSTOPPED(status) && (is_keeper || pid == witness_of(relay->launch))) {
        kill(pid, SIGCONT);
    }
}

/* Any child is reaped, since this process inherits orphans. */
static void collect_children(struct relay *relay)
{
    int status;
    for (pid_t pid; (pid = waitpid(-1, &status, WNOHANG | WUNTRACED)) > 0;)
        note_child(relay, pid, status);
}

/* Leaves no zombie to an init that may never reap it. */
static void reap_helpers(struct relay *relay)
{
    int status;
    const struct launch *launch = relay->launch;
    relay->started = true;
    while (!relay->keeper_reaped && waitpid(launch->keeper, &status, WUNTRACED) > 0)
        note_child(relay, launch->keeper, status);
    while (witness_of(launch) && waitpid(launch->witness, &status, WUNTRACED) > 0)
        note_child(relay, launch->witness, status);
}

/* ---- Signals ---- */

static void take_signal(struct relay *relay, struct arrival arrival)
{
    if (arrival.number == SIGCHLD) {
        collect_children(relay);
        return;
    }
    if (!arrival.from_kernel && arrival.sender == getpid())
        return;
    if (signals_is_stop(arrival.number))
        relay->stop_signal = arrival.number;
    if (arrival.number == SIGCONT) {
        relay->stop_signal = 0;
        relay->stopped = false;
        relay->continuations += relay->started;
    }
    if (relay->started)
        line_send(relay->line, &(struct note){.kind = NOTE_SIGNAL, .arrival = arrival});
    else if (!relay->keeper_reaped)
        kill(relay->launch->keeper, arrival.number);
}

static void read_signals(struct relay *relay)
{
    struct arrival arrival;
    while (signals_read(relay->launch->supervisor.signals, &arrival))
        take_signal(relay, arrival);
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
static bool should_stop(const struct relay *relay)
{
    return relay->stopped && (relay->stop_signal || tcgetpgrp(STDERR_FILENO) == getpgrp()) && !is_pending(SIGCONT);
}

/* Raised first and delivered last: should the command end in between, the supervisor's SIGCONT cancels the stop. */
static void stop_with_command(struct relay *relay)
{
    int number = relay->stop_signal ? relay->stop_signal : SIGTSTP;
    struct pollfd line = {.fd = relay->line, .events = POLLIN};
    raise(number);
    if (poll(&line, 1, 0) != 0)
        return;
    signals_deliver(number);
    relay->stopped = false;
}

/* ---- The end ---- */

struct pid_list {
    char text[NAMED_MAX * 16 + 48];
};

static struct pid_list list_pids(const struct roll *remaining)
{
    struct pid_list list = {"processes that it started"};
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
static void report_unsafe(const struct relay *relay, enum verdict verdict)
{
    const char *noun = relay->claim->noun;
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

static _Noreturn void leave(const struct relay *relay, const struct note *note)
{
    if (job_is_watched(relay->job))
        cli_error("the command has ended; keeping the %s for %s", relay->claim->noun,
                  list_pids(&note->remaining).text);
    _exit(note->ending.signal ? signals_die_of(note->ending.signal) : note->ending.code);
}

static void kill_orphans(struct relay *relay)
{
    const struct launch *launch = relay->launch;
    const struct supervisor *supervisor = &launch->supervisor;
    bool is_wide = relay->job->descendants || supervisor->search.scope == SCOPE_ALL || cli_segment_is_remote();
    pid_t command = launch->is_lone ? 0 : fcntl(launch->tripwire[0], F_GETOWN);
    const struct search search = {.scope = is_wide ? SCOPE_ALL : SCOPE_SESSION,
                                  .sessions = {getsid(0), getsid(command)},
                                  .by_ancestry = launch->reaps_only_job,
                                  .token = launch->reaps_only_job ? NULL : launch->token};
    const struct descendants *found = descendants_find(&search);
    /* Only now does the tripwire kill the command, through which its children were found. */
    if (!launch->is_lone)
        close(launch->tripwire[1]);
    for (; found->roll.count; found = descendants_find(&search)) {
        descendants_signal(found, SIGKILL, 0);
        poll(NULL, 0, SWEEP_PAUSE_MS);
    }
    collect_children(relay);
}

/* The line has closed with no word of the end. */
static struct ending survive_supervisor(struct relay *relay)
{
    const struct supervisor *supervisor = &relay->launch->supervisor;
    bool started = relay->started;
    reap_helpers(relay);
    int status = relay->keeper_status;
    if (!started && WIFEXITED(status))
        return (struct ending){.code = WEXITSTATUS(status)};
    if (!started)
        return (struct ending){.signal = WTERMSIG(status)};

    const struct outcome outcome = {.signal = SIGKILL};
    if (supervisor->concluding)
        return outcome_ending(&supervisor->outcome);
    kill_orphans(relay);
    if (!relay->launch->is_lone)
        outcome_conclude(&outcome, relay->job, relay->claim, supervisor->owner);
    cli_error("the keeper was killed, so the command has been killed rather than left without the %s",
              relay->claim->noun);
    return outcome_ending(&outcome);
}

/* ---- The loop ---- */

static void take_note(struct relay *relay, const struct note *note)
{
    const struct job *job = relay->job;
    switch (note->kind) {
    case NOTE_STARTING:
        relay->started = true;
        snprintf(relay->launch->token, sizeof relay->launch->token, "%.*s", HLOCK_TOKEN_MAX, note->text);
        break;
    case NOTE_FLUSH:
        read_signals(relay);
        line_send(relay->line, &(struct note){.kind = NOTE_FLUSHED});
        break;
    case NOTE_CLOSE:
        if (!relay->launch->is_lone)
            relay->claim->close_files(relay->claim->context);
        line_send(relay->line, &(struct note){.kind = NOTE_CLOSED});
        break;
    case NOTE_STOPPED:
        /* If a SIGCONT was still on its way, the command has gone on since. */
        relay->stopped = note->continuations == relay->continuations;
        if (relay->stopped && note->stop_signal)
            relay->stop_signal = note->stop_signal;
        break;
    case NOTE_CONTINUED:
        relay->stopped = false;
        break;
    case NOTE_EXPIRED:
        if (!job->quiet)
            cli_error("ending the command, which has had the %s for the %s that --max-hold allows",
                      relay->claim->noun, format_age(job->max_hold_ns).text);
        break;
    case NOTE_UNSAFE:
        report_unsafe(relay, note->verdict);
        break;
    case NOTE_CUT_OFF:
        _exit(note->ending.code);
    case NOTE_KILLING:
        if (!job->quiet)
            cli_error("the command has ended; killing %s, since nothing outlives PID 1",
                      list_pids(&note->remaining).text);
        break;
    case NOTE_LINGERING:
        leave(relay, note);
    default:
        break;
    }
}

static struct note next_note(struct relay *relay)
{
    if (should_stop(relay))
        stop_with_command(relay);
    struct pollfd sources[] = {{.fd = relay->line, .events = POLLIN},
                               {.fd = relay->launch->supervisor.signals, .events = POLLIN}};
    poll(sources, COUNT_OF(sources), -1);
    if (sources[0].revents)
        return line_receive(relay->line);
    read_signals(relay);
    return (struct note){.kind = NOTE_NONE};
}

struct ending relay_until_end(struct launch *launch, const struct job *job, const struct claim *claim)
{
    struct relay relay = {.launch = launch,
                          .job = job,
                          .claim = claim,
                          .line = launch->line[LINE_WRAPPER],
                          .started = !launch->is_lone};
    close(launch->line[LINE_SUPERVISOR]);
    /* When the command closes its end of a pipe, the process at the other end must see that. */
    close(STDIN_FILENO);
    close(STDOUT_FILENO);

    struct note note;
    while ((note = next_note(&relay)).kind != NOTE_ENDED) {
        if (note.kind == NOTE_HANG_UP)
            return survive_supervisor(&relay);
        take_note(&relay, &note);
    }
    if (note.text[0])
        cli_error("%s", note.text);
    reap_helpers(&relay);
    return note.ending;
}
