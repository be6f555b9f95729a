/* The standby waits for the supervisor, continues it if it is stopped, and takes over if it is killed. */
#ifndef TOOLS_JOB_STANDBY_H
#define TOOLS_JOB_STANDBY_H

#include "tools/job/supervisor.h"

/* `successor` is the state from which it would take over. If no command was started, it ends as its child did. */
struct ending standby_run(struct supervisor *successor, pid_t child, int channel);

#endif
