#include "tools/job/supervisor.h"

#include <limits.h>
#include <poll.h>
#include <sys/wait.h>
#include <unistd.h>

#include "tools/cli/cli.h"
#include "tools/job/limits.h"
#include "tools/job/listen.h"

/* Finding the caller's descriptors and forking a witness would add a fifth to the time of the shortest job. */
#define TIDY_NS (3 * NS_PER_MS)

/* Nothing tells of a process that leaves the session, or of the end of one that is not a child. */
#define LOOK_SOONEST_NS (5 * NS_PER_MS)
#define LOOK_LATEST_NS (5 * NS_PER_S)
#define LOOK_LATEST_WITHOUT_REAPING_NS (200 * NS_PER_MS)

enum { LOOK_BACKOFF = 8 };

/* ---- Children ---- */

static void note_end(struct supervisor *supervisor, const siginfo_t *info)
{
    if (info->si_code == CLD_EXITED)
        supervisor->outcome.code = info->si_status;
    else
        supervisor->outcome.signal = info->si_status;
    supervisor->forwarder.command = 0;
    supervisor->ended = true;
}

static void note_stop(struct supervisor *supervisor, bool stopped)
{
    supervisor->stopped = stopped;
    supervisor->asked_to_continue = false;
    supervision_tell_wrapper(supervisor, (struct message){.kind = stopped ? MESSAGE_STOPPED : MESSAGE_CONTINUED,
                                                          .stop_signal = supervisor->forwarder.stop_signal,
                                                          .continuations = supervisor->continuations});
}

/* Each change is recorded before it is consumed, so that none is lost with a supervisor that is killed. */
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
        if (info.si_pid == supervisor->witness.pid && change == WEXITED) {
            witness_end(&supervisor->witness);
            continue;
        }
        if (info.si_pid == supervisor->handover.command && !supervisor->ended) {
            if (change == WEXITED)
                note_end(supervisor, &info);
            else if (!supervisor->paused)
                note_stop(supervisor, change == WSTOPPED);
        }
        if (change == WEXITED && (info.si_code != CLD_EXITED || info.si_status > EXIT_SIGNAL_BASE)) {
            descendants_note_death(&supervisor->search, info.si_pid);
            supervision_share_scope(supervisor);
        }
        waitid(P_PID, (id_t)info.si_pid, &info, change | WNOHANG);
    }
}

/* A CONT that did not reach the stopped command was for its parent alone, and so is meant for the wrapper. */
static void pass_on_continuation(struct supervisor *supervisor)
{
    if (supervisor->asked_to_continue)
        supervision_continue_wrapper(supervisor);
    supervisor->asked_to_continue = false;
}

/* ---- After the command ---- */

/* The command may have ended on a TERM to the group that has yet to come here. */
static void begin_lingering(struct supervisor *supervisor)
{
    listen_to_group(supervisor);
    bool interrupted = supervisor->terminated || outcome_is_crash(&supervisor->outcome, supervisor->taker.job);
    if (interrupted)
        supervision_widen_scope(supervisor, REACH_SESSIONS);
    if (!supervisor->outcome.expired && !supervisor->outcome.unsafe && supervisor->channel >= 0)
        supervisor->return_at = from_now(interrupted ? SETTLE_NS : 0);
    supervisor->changed_at = clock_now();
    supervisor->lingering = true;
}

static bool find_remaining(struct supervisor *supervisor)
{
    const struct descendants *found = supervision_find_work(supervisor);
    supervisor->remaining = found->list;
    supervision_publish(supervisor);
    /* A child that /proc does not show may be anywhere. */
    return found->list.count ||
           (!supervisor->childless && !found->out_of_scope && !supervisor->search.has_strangers);
}

static bool is_over(struct supervisor *supervisor)
{
    /* A command that ended while the supervisor stood still may have worked without the claim. */
    if (supervisor->paused && !supervisor->killing)
        return false;
    if (supervisor->ended && supervisor->witness.pid) {
        listen_to_group(supervisor);
        witness_end(&supervisor->witness);
        collect_children(supervisor);
    }
    if (!supervisor->ended || (supervisor->childless && supervisor->search.is_subreaper))
        return supervisor->ended;
    if (!supervisor->lingering)
        begin_lingering(supervisor);
    return supervisor->search.scope.reach == REACH_NONE || !find_remaining(supervisor);
}

/* When PID 1 returns, the kernel kills the rest in no order. So they are killed first, while the claim is held. */
static void let_wrapper_return(struct supervisor *supervisor)
{
    struct message message = {.ending = outcome_ending(&supervisor->outcome), .remaining = supervisor->remaining};
    supervisor->return_at = NEVER;
    if (supervisor->wrapper_is_init) {
        message.kind = MESSAGE_KILLING;
        supervision_tell_wrapper(supervisor, message);
        limits_kill_job(supervisor);
        return;
    }
    listen_from_outside(supervisor);
    supervisor->wrapper_returned = true;
    supervision_publish(supervisor);
    message.kind = MESSAGE_LINGERING;
    if (!supervision_tell_wrapper(supervisor, message))
        supervisor->return_at = from_now(SETTLE_NS);
    supervision_continue_wrapper(supervisor);
}

static void conclude(struct supervisor *supervisor)
{
    struct message message = {.kind = MESSAGE_ENDED};
    command_close_descriptors(&supervisor->held);
    message.ending = outcome_conclude(&supervisor->outcome, &supervisor->taker, message.text, sizeof message.text);
    if (supervisor->channel >= 0 && !channel_offer(supervisor->channel, message)) {
        supervision_continue_wrapper(supervisor);
        channel_send(supervisor->channel, message, NULL);
    }
    supervision_continue_wrapper(supervisor);
}

/* ---- The loop ---- */

static int64_t next_look(const struct supervisor *supervisor)
{
    if (!supervisor->lingering && !supervisor->killing && !supervisor->paused)
        return NEVER;
    int64_t latest = supervisor->search.is_subreaper ? LOOK_LATEST_NS : LOOK_LATEST_WITHOUT_REAPING_NS;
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
    if (supervisor->channel >= 0 && forward_should_flush(&supervisor->forwarder) &&
        !supervision_tell_wrapper(supervisor, (struct message){.kind = MESSAGE_FLUSH}))
        forward_flushed(&supervisor->forwarder);
    struct pollfd sources[] = {{.fd = supervisor->channel, .events = POLLIN},
                               {.fd = supervisor->witness.pid ? supervisor->witness.channel : -1, .events = POLLIN},
                               {.fd = supervisor->signals, .events = POLLIN}};
    if (poll(sources, COUNT_OF(sources), timeout_ms(supervisor, from_now(doubt_set_alarm(&supervisor->doubt)))) < 1)
        return;
    if (sources[0].revents)
        listen_to_wrapper(supervisor);
    if (sources[1].revents && supervisor->witness.pid) {
        const struct message message = channel_receive(supervisor->witness.channel, NULL);
        listen_take_from_witness(supervisor, &message);
    }
    if (sources[2].revents)
        listen_to_signals(supervisor);
}

static void begin(struct supervisor *supervisor)
{
    const struct job *job = supervisor->taker.job;
    const struct handover *handover = &supervisor->handover;
    supervisor->term_at = job->max_hold_ns ? later_by(handover->started_at, job->max_hold_ns) : NEVER;
    supervisor->kill_at = supervisor->return_at = NEVER;
    supervisor->tidy_at = from_now(TIDY_NS);
    supervisor->search.token = handover->token;
    supervisor->search.scope = handover->scope;
    supervisor->shown_command = handover->command;
    if (supervisor->search.outer_pid) {
        const struct pid_list *found = &supervision_find_all(supervisor)->list;
        supervisor->shown_command = found->count ? found->pids[0] : supervisor->search.outer_pid;
    }
    supervision_publish(supervisor);
}

static void supervise(struct supervisor *supervisor)
{
    for (;;) {
        /* First, since it reads signals, and a SIGCHLD that it takes must still be followed by a collection. */
        if (is_due(supervisor->tidy_at))
            listen_from_outside(supervisor);
        collect_children(supervisor);
        limits_enforce_grace(supervisor);
        if (is_over(supervisor))
            return;
        pass_on_continuation(supervisor);
        limits_enforce_max_hold(supervisor);
        if (is_due(supervisor->return_at))
            let_wrapper_return(supervisor);
        await_event(supervisor);
    }
}

void supervisor_run(struct supervisor *supervisor)
{
    supervisor->forwarder.command = supervisor->handover.command;
    if (supervisor->handover.command) {
        begin(supervisor);
        supervise(supervisor);
    }
    limits_end(supervisor);
    conclude(supervisor);
}

/* A command that is not a child has ended unseen, or is out of sight. Either way its session is waited for. */
void supervisor_take_over(struct supervisor *supervisor)
{
    const struct handover *handover = &supervisor->handover;
    siginfo_t info;
    supervisor->channel = -1;
    supervisor->ended = waitid(P_PID, (id_t)handover->command, &info, WEXITED | WNOHANG | WNOWAIT) < 0;
    supervisor->forwarder.command = supervisor->ended ? 0 : handover->command;
    supervisor->outcome.signal = supervisor->ended ? SIGKILL : 0;
    begin(supervisor);
    if (!handover->is_tethered) {
        supervision_widen_scope(supervisor, REACH_ALL);
        limits_kill_job(supervisor);
    }
    supervise(supervisor);

    /* Only a subreaper is sure to have seen all the work. Any other leaves the claim to whoever has inherited it.
     */
    const int tether =
        supervisor->held.count && supervisor->search.is_subreaper ? dup(supervisor->held.items[0]) : -1;
    command_close_descriptors(&supervisor->held);
    if (tether >= 0)
        hlock_tether_cut(tether);
}
