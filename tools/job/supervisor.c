#include "tools/job/supervisor.h"

#include <limits.h>
#include <poll.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#include "tools/cli/cli.h"
#include "tools/cli/clock.h"
#include "tools/job/proc.h"

#define NEVER INT64_MAX

/* Descendants that got the same signal as the command have this long to die before the wrapper returns. */
#define SETTLE_NS (50 * NS_PER_MS)

/* Finding the caller's descriptors and forking a witness would add a fifth to the time of the shortest job. */
#define TIDY_NS (3 * NS_PER_MS)

/* Nothing tells of a process that leaves the session, or of the end of one that is not a child. */
#define LOOK_SOONEST_NS (5 * NS_PER_MS)
#define LOOK_LATEST_NS (5 * NS_PER_S)
#define LOOK_LATEST_WITHOUT_REAPING_NS (200 * NS_PER_MS)

enum { LOOK_BACKOFF = 8 };

static int64_t later_by(int64_t start, int64_t ns)
{
    int64_t moment;
    return __builtin_add_overflow(start, ns, &moment) ? NEVER : moment;
}

static int64_t from_now(int64_t ns)
{
    return later_by(clock_now(), ns);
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
                     .pid_has_gone = supervisor->wrapper_returned || supervisor->channel < 0,
                     .remaining_count = supervisor->remaining.count};
    for (size_t i = 0; i < job.remaining_count && i < NAMED_MAX && i < HLOCK_REMAINING_MAX; i++)
        job.remaining[i] = supervisor->remaining.pids[i];
    if (supervisor->doubt.grace_ns)
        doubt_publish(&supervisor->doubt, &job);
    else if (supervisor->taker.holder)
        hlock_owner_set_job(supervisor->taker.owner, &job);
}

static bool tell(const struct supervisor *supervisor, struct message message)
{
    return supervisor->channel >= 0 && channel_offer(supervisor->channel, message);
}

/* After the message that it is to read, so that a wrapper which is about to stop sees the one or has the other. */
static void continue_wrapper(const struct supervisor *supervisor)
{
    if (supervisor->wrapper && supervisor->channel >= 0)
        kill(supervisor->wrapper, SIGCONT);
}

/* Comes before whatever may end a process or consume its status, so that a successor knows as much. */
static void share_scope(struct supervisor *supervisor)
{
    if (memcmp(&supervisor->handover.scope, &supervisor->search.scope, sizeof(struct scope)) == 0)
        return;
    supervisor->handover.scope = supervisor->search.scope;
    tell(supervisor, (struct message){.kind = MESSAGE_HANDOVER, .handover = supervisor->handover});
}

static void widen_scope(struct supervisor *supervisor, enum reach reach)
{
    if (supervisor->search.scope.reach < reach)
        supervisor->search.scope.reach = reach;
    share_scope(supervisor);
}

static const struct descendants *find_work(struct supervisor *supervisor)
{
    const struct descendants *found = descendants_find(&supervisor->search);
    share_scope(supervisor);
    return found;
}

static const struct descendants *find_all(const struct supervisor *supervisor)
{
    struct search search = supervisor->search;
    search.scope.reach = REACH_ALL;
    return descendants_find(&search);
}

/* ---- Signals and messages ---- */

/* The session that su has made can be told from a daemon's only while su lives, and these signals end it. */
static void prepare_for_signal(struct supervisor *supervisor, int number)
{
    supervisor->terminated |= number == SIGTERM;
    if (number == SIGTERM)
        widen_scope(supervisor, REACH_SESSIONS);
    if (number == SIGTERM || number == SIGINT || number == SIGQUIT || number == SIGHUP)
        find_work(supervisor);
}

static void take_signal(struct supervisor *supervisor, struct arrival arrival, enum receiver receiver)
{
    prepare_for_signal(supervisor, arrival.number);
    forward_take(&supervisor->forwarder, arrival, receiver);
}

static void take_own_signal(struct supervisor *supervisor, struct arrival arrival)
{
    /* The wrapper tells of the terminal's, and of those that it sent here before there was a command. */
    if (arrival.number == SIGCHLD || arrival.from_kernel ||
        (supervisor->wrapper && arrival.sender == supervisor->wrapper))
        return;
    if (arrival.number == SIGCONT && supervisor->stopped)
        supervisor->asked_to_continue = true;
    /* With the wrapper gone, the supervisor stands for nobody, and what comes to it has come to the group. */
    if (supervisor->is_in_group && supervisor->channel < 0)
        prepare_for_signal(supervisor, arrival.number);
    else
        take_signal(supervisor, arrival, supervisor->is_in_group ? BY_SUPERVISOR : BY_OUTSIDER);
}

static void read_signals(struct supervisor *supervisor)
{
    for (struct arrival arrival; signals_read(supervisor->signals, &arrival);)
        take_own_signal(supervisor, arrival);
}

static void take_witnesses_message(void *context, const struct message *message)
{
    struct supervisor *supervisor = context;
    if (message->kind == MESSAGE_SIGNAL && message->arrival.sender != getpid())
        take_signal(supervisor, message->arrival, BY_WITNESS);
    else if (message->kind == MESSAGE_HANG_UP)
        witness_end(&supervisor->witness);
}

static void read_groups_signals(struct supervisor *supervisor)
{
    forward_await_group();
    read_signals(supervisor);
    witness_flush(&supervisor->witness, take_witnesses_message, supervisor);
}

/* Outside the job's session, nothing that is sent to the job can kill or stop this process. */
static void tidy(struct supervisor *supervisor)
{
    if (supervisor->tidy_at == NEVER)
        return;
    supervisor->tidy_at = NEVER;
    proc_close_inherited();
    if (supervisor->is_in_group && (supervisor->ended || witness_start(&supervisor->witness, supervisor->signals,
                                                                       supervisor->wrapper, supervisor->channel))) {
        setsid();
        read_signals(supervisor);
        supervisor->is_in_group = false;
    }
}

static void take_wrappers_signal(struct supervisor *supervisor, struct arrival arrival)
{
    read_groups_signals(supervisor);
    take_signal(supervisor, arrival, BY_WRAPPER);
    supervisor->continuations += arrival.number == SIGCONT;
    if (supervisor->paused && arrival.number == SIGCONT)
        supervisor->stopped = false;
    /* A descendant that hlock may not signal must not make the wrapper impossible to end. */
    if (supervisor->ended && (arrival.number == SIGINT || arrival.number == SIGTERM))
        supervisor->return_at = earlier(supervisor->return_at, from_now(SETTLE_NS));
}

static void lose_wrapper(struct supervisor *supervisor)
{
    supervisor->channel = -1;
    supervisor->outcome.wrapper_killed |= !supervisor->wrapper_returned;
    supervisor->return_at = NEVER;
    publish(supervisor);
}

static void hear_wrapper(struct supervisor *supervisor)
{
    const struct message message = channel_receive(supervisor->channel, NULL);
    if (message.kind == MESSAGE_SIGNAL)
        take_wrappers_signal(supervisor, message.arrival);
    else if (message.kind == MESSAGE_EARLY_SIGNAL)
        take_signal(supervisor, message.arrival, BY_OUTSIDER);
    else if (message.kind == MESSAGE_FLUSHED)
        forward_flushed(&supervisor->forwarder);
    else if (message.kind == MESSAGE_HANG_UP)
        lose_wrapper(supervisor);
}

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
    tell(supervisor, (struct message){.kind = stopped ? MESSAGE_STOPPED : MESSAGE_CONTINUED,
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
            share_scope(supervisor);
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

static void signal_job(const struct supervisor *supervisor, const struct descendants *descendants, int number,
                       int then)
{
    const pid_t command = supervisor->forwarder.command;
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
        widen_scope(supervisor, REACH_ALL);
        tell(supervisor, (struct message){.kind = MESSAGE_EXPIRED});
    }
    supervisor->kill_at = earlier(supervisor->kill_at, from_now(supervisor->taker.job->kill_after_ns));
    supervisor->term_at = NEVER;
    supervisor->changed_at = clock_now();
    signal_job(supervisor, find_work(supervisor), SIGTERM, SIGCONT);
}

static void kill_job(struct supervisor *supervisor)
{
    if (!supervisor->killing)
        supervisor->changed_at = clock_now();
    supervisor->killing = supervisor->outcome.cut_short = true;
    supervisor->kill_at = NEVER;
    widen_scope(supervisor, REACH_SESSIONS);
    signal_job(supervisor, find_work(supervisor), SIGKILL, 0);
}

static void enforce_limits(struct supervisor *supervisor)
{
    if (is_due(supervisor->term_at) && !supervisor->paused)
        expire(supervisor);
    if (supervisor->killing || is_due(supervisor->kill_at))
        kill_job(supervisor);
}

/* ---- Doubt and loss ---- */

/* It is done again at each look, for a process that was being forked or that someone has continued. */
static void pause_job(struct supervisor *supervisor)
{
    if (!supervisor->paused)
        supervisor->changed_at = clock_now();
    supervisor->paused = true;
    signal_job(supervisor, find_all(supervisor), SIGSTOP, 0);
}

/* What Ctrl-Z had stopped stays so. */
static void resume_job(struct supervisor *supervisor)
{
    pid_t command = supervisor->forwarder.command;
    supervisor->paused = false;
    descendants_continue(find_all(supervisor), command && supervisor->stopped ? getpgid(command) : 0);
    if (command && !supervisor->stopped)
        kill(command, SIGCONT);
}

static void note_unsafe(struct supervisor *supervisor, enum verdict verdict)
{
    if (!supervisor->outcome.unsafe)
        supervisor->return_at = NEVER;
    supervisor->outcome.unsafe = true;
    widen_scope(supervisor, REACH_ALL);
    if (verdict > supervisor->told && supervisor->told < VERDICT_KILL) {
        supervisor->told = verdict;
        tell(supervisor, (struct message){.kind = MESSAGE_UNSAFE, .verdict = verdict});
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
        signal_job(supervisor, find_work(supervisor), SIGTERM, SIGCONT);
    }
}

/* The alarm comes first, or a stop between the verdict and the loop would leave the command unwatched. */
bool supervisor_may_start(struct supervisor *supervisor)
{
    doubt_set_alarm(&supervisor->doubt);
    enum verdict verdict = doubt_resolve(&supervisor->doubt);
    if (verdict != VERDICT_WORK)
        note_unsafe(supervisor, verdict);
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
        tell(supervisor, (struct message){.kind = MESSAGE_CUT_OFF, .ending = outcome_ending(&supervisor->outcome)});
        continue_wrapper(supervisor);
    }
    doubt_end(doubt);
}

/* ---- After the command ---- */

/* The command may have ended on a TERM to the group that has yet to come here. */
static void begin_lingering(struct supervisor *supervisor)
{
    read_groups_signals(supervisor);
    bool interrupted = supervisor->terminated || outcome_is_crash(&supervisor->outcome, supervisor->taker.job);
    if (interrupted)
        widen_scope(supervisor, REACH_SESSIONS);
    if (!supervisor->outcome.expired && !supervisor->outcome.unsafe && supervisor->channel >= 0)
        supervisor->return_at = from_now(interrupted ? SETTLE_NS : 0);
    supervisor->changed_at = clock_now();
    supervisor->lingering = true;
}

static bool find_remaining(struct supervisor *supervisor)
{
    const struct descendants *found = find_work(supervisor);
    supervisor->remaining = found->list;
    publish(supervisor);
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
        read_groups_signals(supervisor);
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
        tell(supervisor, message);
        kill_job(supervisor);
        return;
    }
    tidy(supervisor);
    supervisor->wrapper_returned = true;
    publish(supervisor);
    message.kind = MESSAGE_LINGERING;
    if (!tell(supervisor, message))
        supervisor->return_at = from_now(SETTLE_NS);
    continue_wrapper(supervisor);
}

static void conclude(struct supervisor *supervisor)
{
    struct message message = {.kind = MESSAGE_ENDED};
    command_close_descriptors(&supervisor->held);
    message.ending = outcome_conclude(&supervisor->outcome, &supervisor->taker, message.text, sizeof message.text);
    if (supervisor->channel >= 0 && !channel_offer(supervisor->channel, message)) {
        continue_wrapper(supervisor);
        channel_send(supervisor->channel, message, NULL);
    }
    continue_wrapper(supervisor);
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
        !tell(supervisor, (struct message){.kind = MESSAGE_FLUSH}))
        forward_flushed(&supervisor->forwarder);
    struct pollfd sources[] = {{.fd = supervisor->channel, .events = POLLIN},
                               {.fd = supervisor->witness.pid ? supervisor->witness.channel : -1, .events = POLLIN},
                               {.fd = supervisor->signals, .events = POLLIN}};
    if (poll(sources, COUNT_OF(sources), timeout_ms(supervisor, from_now(doubt_set_alarm(&supervisor->doubt)))) < 1)
        return;
    if (sources[0].revents)
        hear_wrapper(supervisor);
    if (sources[1].revents && supervisor->witness.pid) {
        const struct message message = channel_receive(supervisor->witness.channel, NULL);
        take_witnesses_message(supervisor, &message);
    }
    if (sources[2].revents)
        read_signals(supervisor);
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
        const struct pid_list *found = &find_all(supervisor)->list;
        supervisor->shown_command = found->count ? found->pids[0] : supervisor->search.outer_pid;
    }
    publish(supervisor);
}

static void supervise(struct supervisor *supervisor)
{
    for (;;) {
        /* First, since it reads signals, and a SIGCHLD that it takes must still be followed by a collection. */
        if (is_due(supervisor->tidy_at))
            tidy(supervisor);
        collect_children(supervisor);
        enforce_grace(supervisor);
        if (is_over(supervisor))
            return;
        pass_on_continuation(supervisor);
        enforce_limits(supervisor);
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
    end_doubt(supervisor);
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
        widen_scope(supervisor, REACH_ALL);
        kill_job(supervisor);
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
