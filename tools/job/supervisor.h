/*
 * The supervisor is the command's parent, and a subreaper. It passes signals on, enforces --max-hold and the grace,
 * waits for the descendants for which the claim must be kept, and then gives the claim back.
 */
#ifndef TOOLS_JOB_SUPERVISOR_H
#define TOOLS_JOB_SUPERVISOR_H

#include "tools/job/supervision.h"

/* Every signal must be blocked. Returns once the claim has been given back. */
void supervisor_run(struct supervisor *supervisor);

/* The same, in place of a supervisor that was killed. It needs `handover` and `held`. */
void supervisor_take_over(struct supervisor *supervisor);

#endif
