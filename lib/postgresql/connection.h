/* One connection to a server, for one thread at a time. A forked child keeps none of them open. */
#ifndef HLOCK_CONNECTION_H
#define HLOCK_CONNECTION_H

#include "lib/postgresql/address.h"
#include "lib/postgresql/query.h"

#include <sys/types.h>

struct connection {
    PGconn *handle;
    const struct address *address;
    int socket;
    ino_t socket_inode; /* libpq closes a socket that fails, and its number may then be used again */
    bool awaits_answer;
    bool commit_cut_short;
    int64_t sent_at;
    PGresult *result;
    struct connection *next;
};

/*
 * Blocks for up to `patience` for each host, and while a name is looked up. -ENOTCONN, -EACCES (the server refuses
 * the role), -EUSERS (it is out of connections), -EPROTO (a standby).
 */
int connection_open(const struct address *address, int64_t patience, struct connection **connection);
void connection_close(struct connection *connection); /* NULL is allowed */

/* How many forks lie between the program's start and this process. */
unsigned connection_generation(void);

/*
 * These give -ENOTCONN if the connection is of no more use. What was sent may then have been carried out, or not.
 * connection_begin() goes after a call that has handed libpq something to send.
 */
int connection_begin(struct connection *connection, bool sent);

/*
 * -EAGAIN if the answer has not come by then. The caller clears the rows. -ENOENT if the schema is missing;
 * -EACCES, -ENOSPC or -EPROTO for another error.
 */
int connection_await(struct connection *connection, int64_t until, PGresult **rows);

/* Both at once, for a connection that is not to be used again if the answer is late. `rows` may be NULL. */
int connection_finish(struct connection *connection, bool sent, int64_t patience, PGresult **rows);
int connection_call(struct connection *connection, const struct query *query, int64_t patience,
                    struct reply *reply);

/* Whether one that was given up can take a call after all. It does not wait, and drops a late answer. */
bool connection_has_recovered(struct connection *connection);

/* Reads what has come unasked. */
int connection_listen(struct connection *connection);

/* The id of the next owner that the server has asked to wake, or 0. */
int64_t connection_next_woken(struct connection *connection);

int connection_fail_silent(const struct address *address);

#endif
