#include "tools/job/supervisor.h"

#include <limits.h>
#include <poll.h>
#include <sys/wait.h>
#include <unistd.h>

#include "tools/cli/clock.h"
#include "tools/job/proc.h"
#include "tools/job/signals.h"

#define NEVER INT64_MAX

/* Descendants that got the same signal as the command have this long to die before the wrapper returns. */
#define SETTLE_NS (50 * NS_PER_MS)

/* Finding the caller's other descriptors would slow a short job, and meanwhile the wrapper has them open anyway. */
#define TIDY_NS (20 * NS_PER_MS)

/* Nothing tells of a process that leaves the session, or of the end of one that is not a child. */
#define LOOK_SOONEST_NS (5 * NS_PER_MS)
#define LOOK_LATEST_NS (5 * NS_PER_S)
#define LOOK_LATEST_WITHOUT_REAPING_NS (200 * NS_PER_MS)

enum { LOOK_BACKOFF = 8, CLOSE_WAIT_MS = 1000 };

static int64_t from_now(int64_t ns)
{
    int64_t moment;
    return __builtin_add_overflow(clock_now(), ns, &moment) ? NEVER : moment;
}

static int64_t earlier(int64_t one, int64_t other)
{
    return one < other ? one : other;
}

static bool is_due(int64_t moment)
{
    return moment != NEVER && moment <= clock_now();
}

static void publish(struct supervisor *supervisor)
{
    hlock_job job = {.size = sizeof job,
                     .command_pid = supervisor->ended ? 0 : supervisor->shown_command,
                     .pid_has_gone = supervisor->wrapper_returned || supervisor->line < 0,
                     .remaining_count = supervisor->remaining.count};
    for (size_t i = 0; i < job.remaining_count && i < NAMED_MAX && i < HLOCK_REMAINING_MAX; i++)
        job.remaining[i] = supervisor->remaining.pids[i];
    if (supervisor->doubt.grace_ns)
        doubt_publish(&supervisor->doubt, &job);
    else
        hlock_owner_set_job(supervisor->owner, &job);
}

static bool tell(const struct supervisor *supervisor, struct note note)
{
    return supervisor->line >= 0 && line_offer(supervisor->line, &note);
}

/* After the note that it is to read, so that a wrapper which is about to stop sees the one or has the other. */
static void continue_wrapper(const struct supervisor *supervisor)
{
    if (supervisor->wrapper && supervisor->line >= 0)
        kill(supervisor->wrapper, SIGCONT);
}

static void tidy(struct supervisor *supervisor)
{
    if (supervisor->tidy_at != NEVER)
        proc_close_inherited();
    supervisor->tidy_at = NEVER;
}

static void widen_scope(struct supervisor *supervisor, enum scope scope)
{
    if (supervisor->search.scope < scope)
        supervisor->search.scope = scope;
}

/* ---- Signals and notes ---- */

static void take_own_signal(struct supervisor *supervisor, struct arrival arrival)
{
    /* The wrapper tells of the terminal's, and the keeper sends only what wakes the witness. */
    if (arrival.number == SIGCHLD || arrival.from_kernel || arrival.sender == supervisor->keeper)
        return;
    if (arrival.number == SIGCONT && arrival.sender == supervisor->wrapper && supervisor->wrapper)
        return;
    if (arrival.number == SIGCONT && supervisor->stopped)
        supervisor->asked_to_continue = true;
    /* With the wrapper gone, the witness stands for nobody, and what comes to it has come to the group. */
    if (supervisor->is_witness && supervisor->line < 0)
        supervisor->forwarder.terminated |= arrival.number == SIGTERM;
    else
        forward_take(&supervisor->forwarder, arrival, supervisor->is_witness ? BY_WITNESS : BY_KEEPER);
}

static void read_signals(struct supervisor *supervisor)
{
    struct arrival arrival;
    while (signals_read(supervisor->signals, &arrival))
        take_own_signal(supervisor, arrival);
    for (int number = 1; number < NSIG; number++) {
        pid_t had = supervisor->keeper_had[number] ? atomic_exchange(&supervisor->keeper_had[number], 0) : 0;
        if (had)
            forward_take(&supervisor->forwarder, (struct arrival){.number = number, .sender = had - 1}, BY_KEEPER);
    }
}

static void take_wrappers_signal(struct supervisor *supervisor, struct arrival arrival)
{
    forward_await_group();
    read_signals(supervisor);
    forward_take(&supervisor->forwarder, arrival, BY_WRAPPER);
    supervisor->continuations += arrival.number == SIGCONT;
    if (supervisor->paused && arrival.number == SIGCONT)
        supervisor->stopped = false;
    /* A descendant that hlock may not signal must not make the wrapper impossible to end. */
    if (supervisor->ended && (arrival.number == SIGINT || arrival.number == SIGTERM))
        supervisor->return_at = earlier(supervisor->return_at, from_now(SETTLE_NS));
}

static void lose_wrapper(struct supervisor *supervisor)
{
    supervisor->line = -1;
    supervisor->outcome.wrapper_killed |= !supervisor->wrapper_returned;
    supervisor->return_at = NEVER;
    publish(supervisor);
}

static enum note_kind read_line(struct supervisor *supervisor)
{
    struct note note = line_receive(supervisor->line);
    if (note.kind == NOTE_SIGNAL)
        take_wrappers_signal(supervisor, note.arrival);
    else if (note.kind == NOTE_FLUSHED)
        forward_flushed(&supervisor->forwarder);
    else if (note.kind == NOTE_HANG_UP)
        lose_wrapper(supervisor);
    return note.kind;
}

/* ---- Children ---- */

static void note_end(struct supervisor *supervisor, const siginfo_t *info)
{
    if (info->si_code == CLD_EXITED)
        supervisor->outcome.code = info->si_status;
    else
        supervisor->outcome.signal = info->si_status;
    supervisor->search.sessions[1] = getsid(supervisor->command);
    supervisor->forwarder.command = 0;
    supervisor->ended = true;
}

static void note_stop(struct supervisor *supervisor, bool stopped)
{
    supervisor->stopped = stopped;
    supervisor->asked_to_continue = false;
    tell(supervisor, (struct note){.kind = stopped ? NOTE_STOPPED : NOTE_CONTINUED,
                                   .stop_signal = supervisor->forwarder.stop_signal,
                                   .continuations = supervisor->continuations});
}

/* Each change is recorded before it is consumed, so that none is lost with a witness that is killed. */
static void collect_children(struct supervisor *supervisor)
{
    for (;;) {
        siginfo_t info = {0};
        supervisor->childless = waitid(P_ALL, 0, &info, WEXITED | WSTOPPED | WCONTINUED | WNOHANG | WNOWAIT) < 0;
        if (supervisor->childless || !info.si_pid)
            return;
        int change = info.si_code == CLD_STOPPED || info.si_code == CLD_TRAPPED ? WSTOPPED
                     : info.si_code == CLD_CONTINUED                            ? WCONTINUED
                                                                                : WEXITED;
        if (info.si_pid == supervisor->command && !supervisor->ended) {
            if (change == WEXITED)
                note_end(supervisor, &info);
            else if (!supervisor->paused)
                note_stop(supervisor, change == WSTOPPED);
        }
        waitid(P_PID, (id_t)info.si_pid, &info, change | WNOHANG);
    }
}

/* A CONT that did not reach the stopped command was for its parent alone, and so is meant for the wrapper. */
static void pass_on_continuation(struct supervisor *supervisor)
{
    if (supervisor->asked_to_continue)
        continue_wrapper(supervisor);
    supervisor->asked_to_continue = false;
}

/* ---- Ending the job ---- */

static void signal_job(struct supervisor *supervisor, int number, int then)
{
    pid_t command = supervisor->forwarder.command;
    if (command)
        supervisor->search.sessions[1] = getsid(command);
    const struct descendants *descendants = descendants_find(&supervisor->search);
    for (; number; number = then, then = 0) {
        if (command)
            kill(command, number);
        descendants_signal(descendants, number, command);
    }
}

static void expire(struct supervisor *supervisor)
{
    if (supervisor->ended) {
        supervisor->outcome.cut_short = true;
    } else {
        supervisor->outcome.expired = true;
        widen_scope(supervisor, SCOPE_ALL);
        tell(supervisor, (struct note){.kind = NOTE_EXPIRED});
    }
    supervisor->kill_at = earlier(supervisor->kill_at, from_now(supervisor->job->kill_after_ns));
    supervisor->term_at = NEVER;
    supervisor->changed_at = clock_now();
    signal_job(supervisor, SIGTERM, SIGCONT);
}

static void kill_job(struct supervisor *supervisor)
{
    if (!supervisor->killing)
        supervisor->changed_at = clock_now();
    supervisor->killing = supervisor->outcome.cut_short = true;
    supervisor->kill_at = NEVER;
    widen_scope(supervisor, SCOPE_SESSION);
    signal_job(supervisor, SIGKILL, 0);
}

/* The witness is in the job's group, so one more kill could take it and leave part of the job running. */
static bool is_last_holder(const struct supervisor *supervisor)
{
    return supervisor->is_witness && supervisor->outcome.wrapper_killed && getppid() != supervisor->keeper;
}

static void enforce_limits(struct supervisor *supervisor)
{
    if (is_due(supervisor->term_at) && !supervisor->paused)
        expire(supervisor);
    if (supervisor->killing || is_due(supervisor->kill_at) || is_last_holder(supervisor))
        kill_job(supervisor);
}

/* ---- Doubt and loss ---- */

/* It is done again at each look, for a process that was being forked or that someone has continued. */
static void pause_job(struct supervisor *supervisor)
{
    if (!supervisor->paused)
        supervisor->changed_at = clock_now();
    supervisor->paused = true;
    enum scope scope = supervisor->search.scope;
    supervisor->search.scope = SCOPE_ALL;
    signal_job(supervisor, SIGSTOP, 0);
    supervisor->search.scope = scope;
}

/* What Ctrl-Z had stopped stays so. */
static void resume_job(struct supervisor *supervisor)
{
    pid_t command = supervisor->forwarder.command;
    struct search everyone = supervisor->search;
    everyone.scope = SCOPE_ALL;
    supervisor->paused = false;
    descendants_continue(descendants_find(&everyone), command && supervisor->stopped ? getpgid(command) : 0);
    if (command && !supervisor->stopped)
        kill(command, SIGCONT);
}

static void note_unsafe(struct supervisor *supervisor, enum verdict verdict)
{
    if (!supervisor->outcome.unsafe)
        supervisor->return_at = NEVER;
    supervisor->outcome.unsafe = true;
    widen_scope(supervisor, SCOPE_ALL);
    if (verdict > supervisor->told && supervisor->told < VERDICT_KILL) {
        supervisor->told = verdict;
        tell(supervisor, (struct note){.kind = NOTE_UNSAFE, .verdict = verdict});
    }
}

/* If the server answers after the TERM, the job is left to end in its own time. */
static void enforce_grace(struct supervisor *supervisor)
{
    enum verdict verdict = supervisor->killing ? VERDICT_WORK : doubt_judge(&supervisor->doubt);
    if (verdict == VERDICT_PAUSE) {
        pause_job(supervisor);
    } else if (verdict >= VERDICT_KILL) {
        note_unsafe(supervisor, verdict);
        kill_job(supervisor);
    } else if (supervisor->paused && !supervisor->killing) {
        resume_job(supervisor);
    } else if (verdict == VERDICT_WIND_UP && !supervisor->outcome.unsafe) {
        note_unsafe(supervisor, verdict);
        supervisor->outcome.cut_short |= supervisor->ended;
        supervisor->changed_at = clock_now();
        signal_job(supervisor, SIGTERM, SIGCONT);
    }
}

/* The alarm comes first, or a stop between the verdict and the loop would leave the command unwatched. */
bool supervisor_may_start(struct supervisor *supervisor)
{
    doubt_set_alarm(&supervisor->doubt);
    enum verdict verdict = doubt_resolve(&supervisor->doubt);
    if (verdict != VERDICT_WORK) {
        supervisor->outcome.never_ran = true;
        note_unsafe(supervisor, verdict);
    }
    return verdict == VERDICT_WORK;
}

static void end_doubt(struct supervisor *supervisor)
{
    struct doubt *doubt = &supervisor->doubt;
    /* Closing the owner waits for the server. The caller need not, unless this process would end with the wrapper.
     */
    if (supervisor->outcome.unsafe && !doubt_is_sure(doubt) && supervisor->told <= VERDICT_KILL &&
        !supervisor->wrapper_is_init) {
        tidy(supervisor);
        tell(supervisor, (struct note){.kind = NOTE_CUT_OFF, .ending = outcome_ending(&supervisor->outcome)});
        continue_wrapper(supervisor);
    }
    doubt_end(doubt);
}

/* ---- After the command ---- */

static void begin_lingering(struct supervisor *supervisor)
{
    /* The command may have ended on a TERM to the group that has yet to come here. */
    forward_await_group();
    read_signals(supervisor);
    bool interrupted = supervisor->forwarder.terminated || outcome_is_crash(&supervisor->outcome, supervisor->job);
    if (interrupted)
        widen_scope(supervisor, SCOPE_SESSION);
    if (!supervisor->outcome.expired && !supervisor->outcome.unsafe && supervisor->line >= 0)
        supervisor->return_at = from_now(interrupted ? SETTLE_NS : 0);
    supervisor->changed_at = clock_now();
    supervisor->lingering = true;
}

static bool find_remaining(struct supervisor *supervisor)
{
    const struct descendants *found = descendants_find(&supervisor->search);
    supervisor->remaining = found->roll;
    publish(supervisor);
    /* A child that /proc does not show may be anywhere. */
    return found->roll.count || (!supervisor->childless && !found->out_of_scope);
}

static bool is_over(struct supervisor *supervisor)
{
    /* A command that ended while the supervisor stood still may have worked without the claim. */
    if (supervisor->paused && !supervisor->killing)
        return false;
    bool has_orphans = !supervisor->search.token;
    if (!supervisor->ended || (supervisor->childless && has_orphans))
        return supervisor->ended;
    if (!supervisor->lingering)
        begin_lingering(supervisor);
    return supervisor->search.scope == SCOPE_NONE || !find_remaining(supervisor);
}

/* When PID 1 returns, the kernel kills the rest in no order. So they are killed first, while the claim is held. */
static void let_wrapper_return(struct supervisor *supervisor)
{
    struct note note = {.ending = outcome_ending(&supervisor->outcome), .remaining = supervisor->remaining};
    supervisor->return_at = NEVER;
    if (supervisor->wrapper_is_init) {
        note.kind = NOTE_KILLING;
        tell(supervisor, note);
        kill_job(supervisor);
        return;
    }
    /* Out of the caller's group and session, whose end this process must neither share nor delay. */
    setsid();
    tidy(supervisor);
    supervisor->wrapper_returned = true;
    publish(supervisor);
    note.kind = NOTE_LINGERING;
    if (!tell(supervisor, note))
        supervisor->return_at = from_now(SETTLE_NS);
    continue_wrapper(supervisor);
}

/* A flock lasts until its last descriptor is closed, and must be free by the time that the path is. */
static void recall_descriptors(struct supervisor *supervisor)
{
    if (!tell(supervisor, (struct note){.kind = NOTE_CLOSE}))
        return;
    continue_wrapper(supervisor);
    struct pollfd line = {.fd = supervisor->line, .events = POLLIN};
    while (supervisor->line >= 0 && poll(&line, 1, CLOSE_WAIT_MS) > 0 && read_line(supervisor) != NOTE_CLOSED)
        continue;
}

static void conclude(struct supervisor *supervisor)
{
    if (supervisor->claim->close_files)
        recall_descriptors(supervisor);
    supervisor->concluding = true;
    struct note note =
        outcome_conclude(&supervisor->outcome, supervisor->job, supervisor->claim, supervisor->owner);
    if (supervisor->line >= 0 && !line_offer(supervisor->line, &note)) {
        continue_wrapper(supervisor);
        line_send(supervisor->line, &note);
    }
    continue_wrapper(supervisor);
    supervisor->concluded = true;
}

/* ---- The loop ---- */

static int64_t next_look(const struct supervisor *supervisor)
{
    if (!supervisor->lingering && !supervisor->killing && !supervisor->paused)
        return NEVER;
    int64_t latest = supervisor->search.token ? LOOK_LATEST_WITHOUT_REAPING_NS : LOOK_LATEST_NS;
    return from_now(earlier(LOOK_SOONEST_NS + (clock_now() - supervisor->changed_at) / LOOK_BACKOFF, latest));
}

static int timeout_ms(const struct supervisor *supervisor, int64_t judge_at)
{
    int64_t next = earlier(earlier(supervisor->paused ? NEVER : supervisor->term_at, supervisor->kill_at),
                           earlier(supervisor->return_at, next_look(supervisor)));
    next = earlier(next, earlier(supervisor->tidy_at, judge_at));
    if (next == NEVER)
        return -1;
    int64_t left = next - clock_now();
    return left > 0 ? (int)earlier(left / NS_PER_MS + 1, INT_MAX) : 0;
}

static void await_event(struct supervisor *supervisor)
{
    if (supervisor->line >= 0 && forward_should_flush(&supervisor->forwarder) &&
        !tell(supervisor, (struct note){.kind = NOTE_FLUSH}))
        forward_flushed(&supervisor->forwarder);
    struct pollfd sources[] = {{.fd = supervisor->line, .events = POLLIN},
                               {.fd = supervisor->signals, .events = POLLIN}};
    if (poll(sources, 2, timeout_ms(supervisor, from_now(doubt_set_alarm(&supervisor->doubt)))) < 1)
        return;
    if (sources[0].revents)
        read_line(supervisor);
    if (sources[1].revents)
        read_signals(supervisor);
}

void supervisor_begin(struct supervisor *supervisor)
{
    const struct job *job = supervisor->job;
    supervisor->term_at = job->max_hold_ns ? from_now(job->max_hold_ns) : NEVER;
    supervisor->kill_at = supervisor->return_at = NEVER;
    supervisor->tidy_at = from_now(TIDY_NS);
    supervisor->forwarder.command = supervisor->shown_command = supervisor->command;
    if (supervisor->search.outer_pid) {
        supervisor->search.scope = SCOPE_ALL;
        const struct descendants *found = descendants_find(&supervisor->search);
        supervisor->shown_command = found->roll.count ? found->roll.pids[0] : supervisor->search.outer_pid;
    }
    supervisor->search.scope = job->descendants ? SCOPE_ALL : SCOPE_NONE;
    publish(supervisor);
    supervisor->begun = true;
}

void supervisor_run(struct supervisor *supervisor)
{
    while (supervisor->command) {
        collect_children(supervisor);
        enforce_grace(supervisor);
        if (is_over(supervisor))
            break;
        pass_on_continuation(supervisor);
        enforce_limits(supervisor);
        if (is_due(supervisor->tidy_at))
            tidy(supervisor);
        if (is_due(supervisor->return_at))
            let_wrapper_return(supervisor);
        await_event(supervisor);
    }
    end_doubt(supervisor);
    conclude(supervisor);
}
