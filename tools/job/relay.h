/* The wrapper, while the command runs: it reports its signals to the supervisor, and stops when the command does.
 */
#ifndef TOOLS_JOB_RELAY_H
#define TOOLS_JOB_RELAY_H

#include "tools/job/launch.h"

/*
 * Every signal must be blocked. Returns once the claim has been given back. If it is kept for descendants this
 * process ends here instead, and frees nothing, since the supervisor goes on in its memory.
 */
struct ending relay_until_end(struct launch *launch, const struct job *job, const struct claim *claim);

#endif
