/* The thread that keeps a session going: it beats, listens, connects again, and settles what callers have left. */
#ifndef HLOCK_HEARTBEAT_H
#define HLOCK_HEARTBEAT_H

#include "lib/postgresql/session.h"

/* The session is attached on the connection that it has. */
int heartbeat_start(struct pg_session *session, bool others_are_absent);

/* Ends the thread and frees the session, or leaves that to a thread that is stuck in connecting. */
void heartbeat_stop_and_free(struct pg_session *session);

#endif
