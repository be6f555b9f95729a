/* What the way in which a command ended means for the exit code and for the claim. */
#ifndef TOOLS_JOB_OUTCOME_H
#define TOOLS_JOB_OUTCOME_H

#include "tools/job/job.h"
#include "tools/job/line.h"

struct outcome {
    int code, signal;    /* the command exited with the one, unless it died of the other */
    bool never_ran;      /* so it touched nothing */
    bool expired;        /* it was running when --max-hold ran out */
    bool unsafe;         /* the claim was lost, or in doubt for too long */
    bool cut_short;      /* hlock ended processes that may have been writing */
    bool wrapper_killed; /* before it could return */
};

/* The command died of a signal, or is a shell that says so of its child. */
bool outcome_is_crash(const struct outcome *outcome, const struct job *job);

struct ending outcome_ending(const struct outcome *outcome);

/* Gives the claim back, with a mark or a repair if one is due, and closes the owner. Returns the NOTE_ENDED. */
struct note outcome_conclude(const struct outcome *outcome, const struct job *job, const struct claim *claim,
                             hlock_owner *owner);

#endif
