/*
 * Passes each signal on to the command once, unless the command has had it already.
 *
 * The wrapper and the supervisor are in the command's process group, and the standby is not. So a signal that comes
 * to the first two from one sender went to the group. One that comes to the standby as well was sent by name, as by
 * `pkill -f`, and may have missed the command. In any doubt the signal is passed on: twice is better than never.
 */
#ifndef TOOLS_JOB_FORWARD_H
#define TOOLS_JOB_FORWARD_H

#include "tools/job/signals.h"

/* Who got a signal. A supervisor that is outside the group counts as the standby does. */
enum receiver { BY_WRAPPER = 1, BY_SUPERVISOR = 2, BY_OUTSIDER = 4 };
enum { UNMATCHED_MAX = 32 };

struct forwarder {
    pid_t command;   /* 0 once it has ended */
    pid_t group;     /* the wrapper's */
    int stop_signal; /* that came to the supervisor alone, since the command last went on; or 0 */

    /* The supervisor's signals, of which the wrapper has not yet told. It has been asked about the first few. */
    struct arrival unmatched[UNMATCHED_MAX];
    size_t unmatched_count, asked_count;
    bool asking;

    struct passed {
        pid_t sender;
        unsigned receivers;
        int64_t at;
    } passed[NSIG];
};

/* Returns once a signal that is on its way round a process group has come to every member. */
void forward_await_group(void);

/* For BY_WRAPPER, the supervisor's own signals must have been given first. */
void forward_take(struct forwarder *forwarder, struct arrival arrival, enum receiver receiver);

/* Whether to ask the wrapper for its signals now. forward_flushed() takes the answer. */
bool forward_should_flush(struct forwarder *forwarder);
void forward_flushed(struct forwarder *forwarder);

#endif
