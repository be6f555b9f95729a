/*
 * Handles on a segment that is on a server. Their status word always turns a call aside, so the usual path of a
 * call on shared memory never has to ask which back end it is on.
 */
#ifndef HLOCK_REMOTE_H
#define HLOCK_REMOTE_H

#include "lib/postgresql/postgresql.h"
#include "lib/shm/owner/owner.h"

/* The name that was given, or else $HLOCK_SEGMENT, if that is a URI. Otherwise NULL. */
const char *remote_name(const char *given);

/* 0, or the error that a call on a segment of either kind gets. */
int segment_callable(const hlock_segment *segment);

int remote_owner_open(hlock_segment *segment, const hlock_owner_options *options, int64_t timeout_ns,
                      hlock_owner **owner);
void remote_owner_close(hlock_owner *owner, bool abandoned);

#endif
