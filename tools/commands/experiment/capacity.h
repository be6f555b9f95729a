/* Whether this machine has room for a run's processes. */
#ifndef TOOLS_EXPERIMENT_CAPACITY_H
#define TOOLS_EXPERIMENT_CAPACITY_H

#include <stddef.h>

/* 0; or 71, having named the limit that is in the way. */
int capacity_check(size_t processes);

#endif
