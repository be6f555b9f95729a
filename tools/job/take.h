/* Waiting for a claim as the options ask, and saying why it was refused. Nothing here starts a command. */
#ifndef TOOLS_JOB_TAKE_H
#define TOOLS_JOB_TAKE_H

#include "tools/job/job.h"

/*
 * Opens the taker's segment and owner, and returns an exit code. On a server the time that this takes comes off the
 * job's timeout, and with a single host the process exits if that runs out.
 */
int take_open(struct taker *taker, struct job *job, const char *label);

/* Shortens the job's timeout, if it has one, but never to a try. */
void take_deduct_wait(struct job *job, int64_t waited_ns);

/* Returns the library's result. */
int take_claim(const struct claim *claim, const struct taker *taker);

/* Returns the exit code for that result, having said what -q allows. */
int take_report_refusal(const struct claim *claim, const struct job *job, int result);

/* An hlock_wait_notifier whose context is the job. */
void take_announce_wait(void *job, const char *sentence);

#endif
