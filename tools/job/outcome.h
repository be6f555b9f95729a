/* What the way in which a command ended means for the exit code and for the claim. */
#ifndef TOOLS_JOB_OUTCOME_H
#define TOOLS_JOB_OUTCOME_H

#include "tools/job/job.h"

enum { EXIT_SIGNAL_BASE = 128 };

struct outcome {
    int code, signal;    /* the command exited with the one, unless it died of the other */
    bool never_ran;      /* so it touched nothing */
    bool expired;        /* it was running when --max-hold ran out */
    bool unsafe;         /* the claim was lost, or in doubt for too long */
    bool cut_short;      /* hlock ended processes that may have been writing */
    bool wrapper_killed; /* before it could return */
};

/* How the wrapper is to end. */
struct ending {
    int code;
    int signal; /* to die of, or 0 */
};

/* The command died of a signal, or is the shell of -c and says so of its child. */
bool outcome_is_crash(const struct outcome *outcome, const struct job *job);

struct ending outcome_ending(const struct outcome *outcome);

/* For a process that is to end as another did, by its status from wait(). */
struct ending outcome_of_status(int status);

/* Closes the holder, after a mark or a repair if one is due. Sets `error` to a sentence if the repair failed. */
struct ending outcome_conclude(const struct outcome *outcome, const struct taker *taker, char *error, size_t room);

#endif
