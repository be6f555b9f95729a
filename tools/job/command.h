/* The user's command: what it inherits, and executing it. */
#ifndef TOOLS_JOB_COMMAND_H
#define TOOLS_JOB_COMMAND_H

#include "tools/job/job.h"

enum { DESCRIPTORS_MAX = 250 }; /* one message on a socket can carry only a few more */

/* Whoever has these keeps the claim after its taker has been killed: the owner's tether, and then its flocks. */
struct descriptors {
    size_t count;
    int items[DESCRIPTORS_MAX];
};

/* There are none on a server, or in a folder closed to us. Returns an exit code, having said what went wrong. */
int command_get_descriptors(const struct taker *taker, struct descriptors *descriptors);
void command_close_descriptors(struct descriptors *descriptors);

/*
 * Sets a variable for the command, or unsets it if `value` is NULL or "". The process's own environment stays as it
 * is, since a thread of the library's may be reading it.
 */
void command_export(const char *name, const char *value);

const char *command_program(const struct job *job);

/* Says why the command could not be started, from errno, and returns the exit code. */
int command_report_no_start(const struct job *job);

/* Every signal must be blocked. Returns only on failure, with the exit code, having said why. Safe after vfork().
 */
int command_execute(const struct job *job, const struct descriptors *inherited);

#endif
