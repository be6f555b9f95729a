/*
 * HLOCK_FENCE. A run under a covering lock passes that lock's token on: with a greater one, its writes would have
 * the outer command's later ones refused.
 *
 * So each run lists its own locks and those around it in HLOCK_FENCED, nearest first, with ':' between them. Each
 * is OWNER,TOKEN,MODE,DIGEST. A digest keeps the list short, and two paths that share one can only get too old a
 * token.
 */
#ifndef TOOLS_JOB_FENCE_H
#define TOOLS_JOB_FENCE_H

#include "tools/job/job.h"

/* For a claim that has been granted. Returns an exit code, having said what went wrong. */
int fence_export(const struct taker *taker);

#endif
