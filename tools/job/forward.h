/*
 * Passes each signal on to the command once, unless the command has had it already.
 *
 * The wrapper and one other process are in the command's process group: at first the supervisor, and then the
 * witness. A signal that comes to those two from one sender went to the group. One that comes to the supervisor
 * outside it as well was sent by name, as by `pkill -f`, and may have missed the command. In any doubt the signal
 * is passed on: twice is better than never.
 */
#ifndef TOOLS_JOB_FORWARD_H
#define TOOLS_JOB_FORWARD_H

#include "tools/job/signals.h"

/* Who got a signal. The supervisor counts as an outsider once it has left the group. */
enum receiver { BY_WRAPPER = 1, BY_SUPERVISOR = 2, BY_WITNESS = 4, BY_OUTSIDER = 8 };
enum { UNMATCHED_MAX = 32 };

struct forwarder {
    pid_t command;   /* 0 once it has ended */
    pid_t group;     /* the wrapper's */
    int stop_signal; /* that came to the supervisor alone, since the command last went on; or 0 */

    /* Signals in the group of which the wrapper has not yet told. It has been asked about the first few. */
    struct unmatched {
        struct arrival arrival;
        enum receiver receiver;
    } unmatched[UNMATCHED_MAX];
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

/* For BY_WRAPPER, the others' signals must have been given first. */
void forward_take(struct forwarder *forwarder, struct arrival arrival, enum receiver receiver);

/* Whether to ask the wrapper for its signals now. forward_flushed() takes the answer. */
bool forward_should_flush(struct forwarder *forwarder);
void forward_flushed(struct forwarder *forwarder);

#endif
