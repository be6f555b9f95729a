/* Ending a job that has outlasted --max-hold, and pausing or ending one whose server is silent. */
#ifndef TOOLS_JOB_LIMITS_H
#define TOOLS_JOB_LIMITS_H

#include "tools/job/supervision.h"

/* Whether the claim is safe enough for a command to be started. If not, the outcome says so. */
bool limits_let_start(struct supervisor *supervisor);

/* Each sends the signals that are due. */
void limits_enforce_max_hold(struct supervisor *supervisor);
void limits_enforce_grace(struct supervisor *supervisor);

/* From now on each look kills whatever is left. */
void limits_kill_job(struct supervisor *supervisor);

/* Before the claim is given back. */
void limits_end(struct supervisor *supervisor);

#endif
