/* One run: a private segment, the processes, and the reading of their log. */
#ifndef TOOLS_EXPERIMENT_RUN_H
#define TOOLS_EXPERIMENT_RUN_H

#include "tools/commands/experiment/result.h"

/*
 * Returns an exit code, having said what went wrong; or minus the number of a signal that asked us to stop.
 * Whichever it is, the processes and the segment are gone. `began_ns` is when the experiment began.
 */
int run_trial(const struct settings *settings, size_t index, int64_t began_ns, struct result *result);

#endif
