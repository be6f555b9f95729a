/*
 * The supervisor is the command's parent, and a subreaper. It passes signals on, enforces --max-hold and the grace,
 * waits for the descendants for which the claim must be kept, and then gives the claim back. launch.h says which
 * process it is.
 */
#ifndef TOOLS_JOB_SUPERVISOR_H
#define TOOLS_JOB_SUPERVISOR_H

#include <stdatomic.h>

#include "tools/job/descendants.h"
#include "tools/job/doubt.h"
#include "tools/job/forward.h"
#include "tools/job/outcome.h"

/* All of its state, so that the keeper can go on from wherever the witness was killed. */
struct supervisor {
    const struct job *job;
    const struct claim *claim;
    hlock_owner *owner;
    int line;    /* -1 once the wrapper has gone */
    int signals; /* from signals_open() */

    pid_t wrapper; /* 0 if it is outside this PID namespace */
    pid_t keeper;
    pid_t command; /* 0 if it could not be made */
    bool wrapper_is_init;
    bool is_witness;
    _Atomic pid_t keeper_had[NSIG]; /* for the witness: 1 + the sender of each such signal, or 0 */

    struct search search;
    struct forwarder forwarder;
    struct outcome outcome;
    struct doubt doubt;
    enum verdict told;   /* the gravest that the wrapper has been told of */
    pid_t shown_command; /* as the wrapper's namespace knows it */
    struct roll remaining;
    uint32_t continuations;
    int64_t term_at, kill_at; /* INT64_MAX if nothing is due */
    int64_t return_at;        /* when the wrapper stops waiting for descendants, likewise */
    int64_t tidy_at;          /* when the caller's descriptors are closed, likewise */
    int64_t changed_at;       /* looks at the descendants grow rarer from here on */
    bool stopped, ended;      /* the command */
    bool paused;              /* the whole job, by the supervisor */
    bool asked_to_continue;
    bool childless;
    bool wrapper_returned;
    bool begun, lingering, killing, concluding;
    atomic_bool concluded;
};

/* Whether the claim is safe enough for a command to be started. If not, the outcome says so. */
bool supervisor_may_start(struct supervisor *supervisor);

/* For the process that has just made the command. */
void supervisor_begin(struct supervisor *supervisor);

/* Every signal must be blocked. Returns once the claim has been given back. */
void supervisor_run(struct supervisor *supervisor);

#endif
