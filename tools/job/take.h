/* Waiting for a claim as the options ask, and saying why it was refused. Nothing here starts a command. */
#ifndef TOOLS_JOB_TAKE_H
#define TOOLS_JOB_TAKE_H

#include <sys/types.h>

#include "tools/job/outcome.h"

/*
 * Takes the taker's claim, shown as `pid`, and sets the environment for the command. True if that is to be run;
 * otherwise nothing is held, and `ending` is set. Every signal is blocked when it returns, and when it is called.
 */
bool take_claim(struct taker *taker, pid_t pid, struct ending *ending);

/* For a taker whose holder has been closed. */
void take_close(const struct taker *taker);

#endif
