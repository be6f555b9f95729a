/* `run` and `sem run` from start to end: take something, run a command while holding it, and give it back. */
#ifndef TOOLS_JOB_WRAPPER_H
#define TOOLS_JOB_WRAPPER_H

#include "tools/job/job.h"

/*
 * Returns the exit code, or dies of the signal that the command did. By then the claim has been given back, unless
 * it is kept for the command's descendants: then the process exits here.
 */
int wrapper_run(const struct job *job, const struct claim *claim);

#endif
