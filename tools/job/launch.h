/*
 * `run` and `sem run` from start to end.
 *
 *   wrapper         `hlock run` itself, for which the caller waits (wrapper.h)
 *     supervisor    takes the claim and gives it back, and soon leaves the job's session (supervisor.h)
 *       command
 *       witness     stays behind in the job's process group (witness.h)
 *
 * They all have the owner's tether, so the claim lasts while any of them does, or anything that inherits from the
 * command. If the supervisor is killed, the wrapper takes over. On PostgreSQL, where there is no tether, it kills
 * the job.
 */
#ifndef TOOLS_JOB_LAUNCH_H
#define TOOLS_JOB_LAUNCH_H

#include "tools/job/job.h"

/* Exits with the command's code or hlock's own, or dies of the signal that the command did. */
_Noreturn void launch_job(const struct job *job, const struct claim *claim);

#endif
