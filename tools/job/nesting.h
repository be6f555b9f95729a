/* Permits are not inherited, so a `sem run` inside another can wait for a permit that is waiting for it. */
#ifndef TOOLS_JOB_NESTING_H
#define TOOLS_JOB_NESTING_H

#include "tools/job/job.h"

/* For a request that is about to be made: warns if it cannot be served until a job around it gives permits back. */
void nesting_warn_if_stuck(const struct taker *taker, const char *name, uint32_t permits);

#endif
