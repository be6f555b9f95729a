/*
 * The supervisor is the command's parent, and a subreaper. It passes signals on, enforces --max-hold and the grace,
 * waits for the descendants for which the claim must be kept, and then gives the claim back.
 */
#ifndef TOOLS_JOB_SUPERVISOR_H
#define TOOLS_JOB_SUPERVISOR_H

#include "tools/job/channel.h"
#include "tools/job/forward.h"
#include "tools/job/witness.h"

struct supervisor {
    struct taker taker; /* with no holder, in a process that has taken over */
    struct descriptors held;
    struct handover handover; /* as the wrapper last heard it */
    int channel;              /* to the wrapper; -1 once that has gone */
    int signals;              /* from signals_open() */
    pid_t wrapper;            /* 0 if it is outside this PID namespace */
    struct witness witness;
    bool wrapper_is_init;
    bool is_in_group; /* the job's */

    struct search search;
    struct forwarder forwarder;
    struct outcome outcome;
    struct doubt doubt;
    enum verdict told;   /* the gravest that the wrapper has been told of */
    pid_t shown_command; /* as the wrapper's namespace knows it */
    struct pid_list remaining;
    uint32_t continuations;
    int64_t term_at, kill_at; /* INT64_MAX if nothing is due */
    int64_t return_at;        /* when the wrapper stops waiting for descendants, likewise */
    int64_t tidy_at;          /* when it leaves the caller's descriptors and session, likewise */
    int64_t changed_at;       /* looks at the descendants grow rarer from here on */
    bool stopped, ended;      /* the command */
    bool paused;              /* the whole job, by the supervisor */
    bool terminated;          /* the command has had a TERM */
    bool asked_to_continue;
    bool childless;
    bool wrapper_returned;
    bool lingering, killing;
};

/* Whether the claim is safe enough for a command to be started. If not, the outcome says so. */
bool supervisor_may_start(struct supervisor *supervisor);

/* Every signal must be blocked. Returns once the claim has been given back. */
void supervisor_run(struct supervisor *supervisor);

/* The same, in place of a supervisor that was killed. It needs `handover` and `held`. */
void supervisor_take_over(struct supervisor *supervisor);

#endif
