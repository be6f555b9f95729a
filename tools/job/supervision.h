/* What the supervisor knows, and the steps that all its parts share. */
#ifndef TOOLS_JOB_SUPERVISION_H
#define TOOLS_JOB_SUPERVISION_H

#include "tools/cli/clock.h"
#include "tools/job/channel.h"
#include "tools/job/forward.h"
#include "tools/job/witness.h"

#define NEVER INT64_MAX

/* Descendants that got the same signal as the command have this long to die before the wrapper returns. */
#define SETTLE_NS (50 * NS_PER_MS)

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

static inline int64_t later_by(int64_t start, int64_t ns)
{
    int64_t moment;
    return __builtin_add_overflow(start, ns, &moment) ? NEVER : moment;
}

static inline int64_t from_now(int64_t ns)
{
    return later_by(clock_now(), ns);
}

static inline int64_t earlier(int64_t one, int64_t other)
{
    return one < other ? one : other;
}

static inline bool is_due(int64_t moment)
{
    return moment != NEVER && moment <= clock_now();
}

/* Has snapshots name the processes that work under the claim. */
void supervision_publish(struct supervisor *supervisor);

/* False if the wrapper has gone, or has no room for the message. */
bool supervision_tell_wrapper(const struct supervisor *supervisor, struct message message);
void supervision_continue_wrapper(const struct supervisor *supervisor);

/* The scope says which descendants count as work. The wrapper is told of each change. */
void supervision_share_scope(struct supervisor *supervisor);
void supervision_widen_scope(struct supervisor *supervisor, enum reach reach);

/* Those in the scope, or all. Valid until the next search. */
const struct descendants *supervision_find_work(struct supervisor *supervisor);
const struct descendants *supervision_find_all(const struct supervisor *supervisor);

#endif
