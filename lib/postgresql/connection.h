/* One connection to a server, for one thread at a time. connector.h opens and closes it. */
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
    bool sought_primary;
    int pooled_backend; /* the PID of the backend that a pooler has given it, or 0 if there is no pooler */
    int64_t key;        /* that the backend holds for the session */
    unsigned preparable_calls;
    enum { UNPREPARED, PARTLY_PREPARED, PREPARED_WHOLE } preparation;
    bool is_pipeline;
    size_t answers_due;
    bool commit_cut_short;
    int64_t sent_at;
    PGresult *result;
    struct connection *next;
};

/*
 * These give -ENOTCONN if the connection is of no more use. What was sent may then have been carried out, or not.
 * connection_begin() goes after a call that has handed libpq something to send.
 */
int connection_begin(struct connection *connection, bool sent);
int connection_send(struct connection *connection, const struct query *query);

/* Lets calls be sent without waiting for each answer, until all have been answered. It needs libpq.pipelineSync. */
int connection_open_pipeline(struct connection *connection);

/*
 * -EAGAIN if the answer has not come by then. The caller clears the rows. -ENOENT if the schema is missing;
 * -EACCES, -ENOSPC or -EPROTO for another error.
 */
int connection_await(struct connection *connection, int64_t until, PGresult **rows);

/* Both at once, for a connection that is not to be used again if the answer is late. `rows` may be NULL. */
int connection_finish(struct connection *connection, bool sent, int64_t patience, PGresult **rows);

/* Whether it has made enough calls for connection_prepare() to pay. */
bool connection_should_prepare(const struct connection *connection);
int connection_prepare(struct connection *connection, int64_t patience);

/* Whether one that was given up can take a call after all. It does not wait, and drops a late answer. */
bool connection_has_recovered(struct connection *connection);

/* Of one that was given up: whether it ended, as against leaving a call unanswered. */
bool connection_was_cut(const struct connection *connection);

/* Reads what has come unasked. */
int connection_listen(struct connection *connection);

/* The id of the next owner that the server has asked to wake, or 0. */
int64_t connection_next_woken(struct connection *connection);

/* libpq's last message, on one line. */
enum { REASON_ROOM = 700 };
const char *connection_reason(const PGconn *handle, char line[REASON_ROOM]);

int connection_fail_silent(const struct address *address);

#endif
