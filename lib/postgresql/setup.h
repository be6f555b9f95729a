/* The first call on a connection, which also checks the server and the schema, in one round trip. */
#ifndef HLOCK_SETUP_H
#define HLOCK_SETUP_H

#include "lib/postgresql/connector.h"

enum setup_purpose {
    SETUP_FIND,   /* upgrades the schema if need be */
    SETUP_CREATE, /* or makes it */
    SETUP_RETURN  /* a session is coming back, so a schema that is missing or older is not its own */
};

/*
 * Connects, refuses a server that will not do, overrides the role's settings, and calls one of the schema's
 * functions. -ENOENT if there is no schema. `patience` is for each step. The reply must be freed, whatever the
 * result.
 */
int setup_connect(const struct address *address, int64_t patience, enum setup_purpose purpose,
                  const struct query *query, struct connection **connection, struct reply *reply);

/* Another such call, on a connection that has no session yet. */
int setup_call(struct connection *connection, int64_t patience, const struct query *query, struct reply *reply);

#endif
