/*
 * Starts the command so that it never runs without the lock.
 *
 * An owner lives for as long as the address space in which it was opened. `hlock run`, the wrapper, opens it,
 * and has two children: the command, and a keeper that shares the wrapper's memory and sleeps until the command
 * ends. The command inherits nothing of the lock, so neither does a daemon that it leaves behind.
 *
 *   killed         what happens
 *   the wrapper    the keeper holds the lock until the command ends, and then that is a death
 *   the keeper     nothing: the wrapper holds the lock
 *   both           the kernel kills the command too, by way of the tripwire
 */
#ifndef TOOLS_RUN_LAUNCH_H
#define TOOLS_RUN_LAUNCH_H

#include <sys/types.h>

struct launch {
    pid_t command;
    pid_t keeper; /* 0 if there is none, or it has been reaped */
};

/*
 * Every signal must be blocked. Returns an exit code, having said what went wrong. A command that cannot be
 * started is not a failure here: its process says why, and exits 69.
 */
int launch_start(struct launch *launch, char *const *words);

/* Once the command has ended, these two end the keeper. The lock can be released between them, as it dies. */
void launch_dismiss_keeper(const struct launch *launch);
void launch_reap_keeper(const struct launch *launch);

#endif
