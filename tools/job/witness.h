/* The witness stays in the job's process group when the supervisor leaves it, and reports the signals that come
 * there. */
#ifndef TOOLS_JOB_WITNESS_H
#define TOOLS_JOB_WITNESS_H

#include "tools/job/channel.h"

struct witness {
    pid_t pid;   /* or 0 */
    int channel; /* while there is one */
};

/* It reads the supervisor's `signals`, and must not keep its channel to the wrapper. False if there is no room. */
bool witness_start(struct witness *witness, int signals, pid_t wrapper, int wrappers_channel);

/* Gives `take` each message from the witness, until it has told of every signal that it has had. */
void witness_flush(const struct witness *witness, void (*take)(void *context, const struct message *message),
                   void *context);

/* Ends and reaps it, if there is one. */
void witness_end(struct witness *witness);

#endif
