/* The wrapper reports its signals to the supervisor, stops when the command does, and speaks for it. */
#ifndef TOOLS_JOB_WRAPPER_H
#define TOOLS_JOB_WRAPPER_H

#include "tools/job/supervisor.h"

/*
 * Returns once the claim has been given back, or is kept only for the command's descendants. `successor` is the
 * state from which it would take over.
 */
struct ending wrapper_run(struct supervisor *successor, pid_t supervisor, int channel);

#endif
