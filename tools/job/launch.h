/*
 * `run` and `sem run` from start to end. Each process is forked from the one above it:
 *
 *   wrapper           `hlock run` itself, for which the caller waits (wrapper.h)
 *     standby         in a session of its own, out of reach of what is sent to the job (standby.h)
 *       supervisor    takes the claim and gives it back. It is in the job's process group (supervisor.h)
 *         command
 *
 * All four have the owner's tether, so the claim lasts while any of them does, or anything that inherits from the
 * command. The three are subreapers, so if the supervisor is killed the job falls to the nearest that is left. That
 * one supervises, and then cuts the tether, so that daemons keep nothing.
 *
 * On PostgreSQL there is no tether. The supervisor leaves the job's session, and whoever takes over kills the job.
 */
#ifndef TOOLS_JOB_LAUNCH_H
#define TOOLS_JOB_LAUNCH_H

#include "tools/job/job.h"

/* Returns the exit code, or dies of the signal that the command did. It may return in any of the three. */
int launch_job(const struct job *job, const struct claim *claim);

#endif
