/* The witness stays in the job's process group when the supervisor leaves it, and reports the signals that come
 * there. */
#ifndef TOOLS_JOB_WITNESS_H
#define TOOLS_JOB_WITNESS_H

#include "tools/job/supervisor.h"

/* Sets the supervisor's `witness` and `witness_channel`. False if there is no room for it. */
bool witness_start(struct supervisor *supervisor);

/* Gives `take` each message from the witness, until it has told of every signal that it has had. */
void witness_flush(struct supervisor *supervisor, void (*take)(struct supervisor *, const struct message *));

/* Ends and reaps it, if there is one. */
void witness_end(struct supervisor *supervisor);

#endif
