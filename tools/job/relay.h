/* Stands in for the command while it runs: passes signals on to it, and stops when it stops. */
#ifndef TOOLS_RUN_RELAY_H
#define TOOLS_RUN_RELAY_H

#include "tools/job/launch.h"

/* Every signal must be blocked. Returns the command's wait status. */
int relay_until_exit(struct launch *launch);

#endif
