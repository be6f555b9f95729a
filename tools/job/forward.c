#include "tools/job/forward.h"

#include <limits.h>
#include <string.h>
#include <unistd.h>

#include "tools/cli/clock.h"

/* Within this time, one sender's signal to several of hlock's processes counts as one. */
#define ECHO_NS (100 * NS_PER_MS)

/* The kernel goes round a group under the read side of a lock, and this takes the write side before it fails. */
void forward_await_group(void)
{
    setpgid(INT_MAX, 0);
}

/* From inside a new PID namespace, a sender outside it is 0. */
static bool is_same_sender(pid_t one, pid_t other)
{
    return one == other || !one || !other;
}

static bool is_echo(struct forwarder *forwarder, struct arrival arrival, enum receiver receiver)
{
    struct passed *passed = &forwarder->passed[arrival.number];
    int64_t now = clock_now();
    bool echo = passed->receivers && !(passed->receivers & receiver) &&
                is_same_sender(passed->sender, arrival.sender) && now - passed->at < ECHO_NS;
    if (!echo)
        *passed = (struct passed){.sender = arrival.sender, .at = now};
    passed->receivers |= receiver;
    return echo;
}

/* The command has not been reaped, so its PID cannot be anyone else's. */
static void pass_on(struct forwarder *forwarder, struct arrival arrival, enum receiver receiver)
{
    if (!forwarder->command || is_echo(forwarder, arrival, receiver))
        return;
    if (receiver != BY_WRAPPER && signals_is_stop(arrival.number))
        forwarder->stop_signal = arrival.number;
    kill(forwarder->command, arrival.number);
}

/* A command that makes a group of its own, as timeout(1) does, would have led the job's. */
static void pass_on_job_control(const struct forwarder *forwarder, int number)
{
    if (!forwarder->command)
        return;
    pid_t group = getpgid(forwarder->command);
    if (group == forwarder->command)
        kill(-group, number);
    else if (group != forwarder->group || number == SIGCONT)
        kill(forwarder->command, number);
}

static struct unmatched remove_unmatched(struct forwarder *forwarder, size_t index)
{
    struct unmatched *unmatched = forwarder->unmatched;
    struct unmatched removed = unmatched[index];
    forwarder->unmatched_count--;
    memmove(&unmatched[index], &unmatched[index + 1], (forwarder->unmatched_count - index) * sizeof *unmatched);
    if (index < forwarder->asked_count)
        forwarder->asked_count--;
    return removed;
}

static bool take_match(struct forwarder *forwarder, struct arrival arrival)
{
    for (size_t i = 0; i < forwarder->unmatched_count && !arrival.from_kernel; i++) {
        const struct arrival *seen = &forwarder->unmatched[i].arrival;
        if (seen->number == arrival.number && is_same_sender(seen->sender, arrival.sender)) {
            remove_unmatched(forwarder, i);
            return true;
        }
    }
    return false;
}

/* CONT always goes on, since a stop that was passed on may have come after it. */
static void take_from_wrapper(struct forwarder *forwarder, struct arrival arrival)
{
    bool to_group = take_match(forwarder, arrival);
    if (arrival.from_terminal || arrival.number == SIGCONT)
        pass_on_job_control(forwarder, arrival.number);
    else if (!to_group || getpgid(forwarder->command) != forwarder->group)
        pass_on(forwarder, arrival, BY_WRAPPER);
}

void forward_take(struct forwarder *forwarder, struct arrival arrival, enum receiver receiver)
{
    if (arrival.number == SIGCONT)
        forwarder->stop_signal = 0;
    if (receiver == BY_WRAPPER)
        take_from_wrapper(forwarder, arrival);
    else if (receiver != BY_OUTSIDER && forwarder->unmatched_count < UNMATCHED_MAX)
        forwarder->unmatched[forwarder->unmatched_count++] = (struct unmatched){arrival, receiver};
    else if (receiver != BY_WITNESS)
        pass_on(forwarder, arrival, receiver);
}

bool forward_should_flush(struct forwarder *forwarder)
{
    if (forwarder->asking || !forwarder->unmatched_count)
        return false;
    forward_await_group();
    forwarder->asking = true;
    forwarder->asked_count = forwarder->unmatched_count;
    return true;
}

void forward_flushed(struct forwarder *forwarder)
{
    forwarder->asking = false;
    /* The supervisor is $PPID, and stands for the wrapper. The witness stands for nobody. */
    while (forwarder->asked_count) {
        const struct unmatched alone = remove_unmatched(forwarder, 0);
        if (alone.receiver == BY_SUPERVISOR)
            pass_on(forwarder, alone.arrival, BY_SUPERVISOR);
    }
}
