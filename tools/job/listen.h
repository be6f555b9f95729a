/* What the supervisor hears: signals, and the messages of the wrapper and the witness. */
#ifndef TOOLS_JOB_LISTEN_H
#define TOOLS_JOB_LISTEN_H

#include "tools/job/supervision.h"

/* Each takes what has come from one source, and never waits for more. */
void listen_to_signals(struct supervisor *supervisor);
void listen_to_wrapper(struct supervisor *supervisor);
void listen_take_from_witness(void *context, const struct message *message);

/* Catches up with every signal that has been sent to the job's process group so far. */
void listen_to_group(struct supervisor *supervisor);

/* Once only: closes the caller's descriptors and leaves the job's session, with a witness in its place. */
void listen_from_outside(struct supervisor *supervisor);

#endif
