#include "tools/job/listen.h"

#include <unistd.h>

#include "tools/job/proc.h"

/* The session that su has made can be told from a daemon's only while su lives, and these signals end it. */
static void prepare_for_signal(struct supervisor *supervisor, int number)
{
    supervisor->terminated |= number == SIGTERM;
    if (number == SIGTERM)
        supervision_widen_scope(supervisor, REACH_SESSIONS);
    if (number == SIGTERM || number == SIGINT || number == SIGQUIT || number == SIGHUP)
        supervision_find_work(supervisor);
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

void listen_to_signals(struct supervisor *supervisor)
{
    for (struct arrival arrival; signals_read(supervisor->signals, &arrival);)
        take_own_signal(supervisor, arrival);
}

void listen_take_from_witness(void *context, const struct message *message)
{
    struct supervisor *supervisor = context;
    if (message->kind == MESSAGE_SIGNAL && message->arrival.sender != getpid())
        take_signal(supervisor, message->arrival, BY_WITNESS);
    else if (message->kind == MESSAGE_HANG_UP)
        witness_end(&supervisor->witness);
}

void listen_to_group(struct supervisor *supervisor)
{
    forward_await_group();
    listen_to_signals(supervisor);
    witness_flush(&supervisor->witness, listen_take_from_witness, supervisor);
}

/* Outside the job's session, nothing that is sent to the job can kill or stop this process. */
void listen_from_outside(struct supervisor *supervisor)
{
    if (supervisor->tidy_at == NEVER)
        return;
    supervisor->tidy_at = NEVER;
    proc_close_inherited();
    if (supervisor->is_in_group && (supervisor->ended || witness_start(&supervisor->witness, supervisor->signals,
                                                                       supervisor->wrapper, supervisor->channel))) {
        setsid();
        listen_to_signals(supervisor);
        supervisor->is_in_group = false;
    }
}

static void take_wrappers_signal(struct supervisor *supervisor, struct arrival arrival)
{
    listen_to_group(supervisor);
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
    supervision_publish(supervisor);
}

void listen_to_wrapper(struct supervisor *supervisor)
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
