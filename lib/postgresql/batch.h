/* Making the calls of several waiting callers in one round trip. */
#ifndef HLOCK_BATCH_H
#define HLOCK_BATCH_H

#include "lib/postgresql/session.h"

/*
 * For the heartbeat thread, in its turn. It does nothing unless the session is settled and callers are waiting.
 * *size is the most calls to make, or 0 at first; it is adjusted so that a batch does not keep a beat waiting for
 * long. After an error the connection is of no more use, and the callers ask again.
 */
int batch_run(struct pg_session *session, size_t *size);

#endif
