/* Making a new connection fit for use. */
#ifndef HLOCK_SETUP_H
#define HLOCK_SETUP_H

#include "lib/postgresql/connection.h"

/*
 * Connects, refuses a server that will not do, and overrides whatever the role or the database has set. -ENOENT if
 * there is no schema and it is not to be made. `patience` is for each step.
 */
int setup_connect(const struct address *address, int64_t patience, bool may_make_schema,
                  struct connection **connection);

/* Readies it for a session, which the server is to find gone soon after a cable is pulled. */
int setup_for_session(struct connection *connection, int64_t grace, int64_t patience);

#endif
