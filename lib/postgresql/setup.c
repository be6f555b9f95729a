#include "lib/postgresql/setup.h"

#include "lib/base/clock.h"
#include "lib/postgresql/schema.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define OLDEST_SERVER 13

/* A session pooler with no backend to spare keeps a second client waiting. */
#define POOLER_PATIENCE (2 * SECOND)

/* A backend could change by chance, and change back. */
enum { POOLER_LOOKS = 3 };

static const char IDENTIFY[] = "SET LOCAL statement_timeout = 0; SELECT pg_catalog.pg_backend_pid()";

/*
 * Makes the call, or else answers with the obstacle, and raises no error for the server to log. Until it is known
 * what the backend is, nothing is set for longer than the transaction. A pooler makes up the PID that it gives a
 * client. The cursor has the answer come in binary, as every other does.
 */
#define FIRST_CALL                                                                                                 \
    "SET LOCAL statement_timeout = 0; SET TRANSACTION ISOLATION LEVEL READ COMMITTED;"                             \
    "SET LOCAL search_path = hlock, pg_temp; SET LOCAL lock_timeout = 0; SET LOCAL client_min_messages = warning;" \
    "DO $do$ DECLARE obstacle text; number bigint := pg_backend_pid(); BEGIN"                                      \
    " IF current_setting('transaction_read_only')::boolean THEN obstacle := 'read-only';"                          \
    "  number := number * (NOT pg_is_in_recovery())::integer;"                                                     \
    " ELSIF number <> %d THEN obstacle := 'pooled';"                                                               \
    " ELSIF to_regclass('hlock.version') IS NULL THEN obstacle := 'no schema';"                                    \
    " ELSE number := (SELECT max(version) FROM hlock.version);"                                                    \
    "  IF number IS DISTINCT FROM " SCHEMA_VERSION " THEN obstacle := 'other version';"                            \
    "  ELSIF to_regprocedure('hlock.revision()') IS NULL THEN obstacle := 'old revision';"                         \
    "  ELSIF hlock.revision() < " SCHEMA_REVISION " THEN obstacle := 'old revision';"                              \
    "  ELSE PERFORM hlock.take_backend(%s); END IF;"                                                               \
    " END IF;"                                                                                                     \
    " EXECUTE 'DECLARE answer BINARY CURSOR FOR SELECT ' || CASE WHEN obstacle IS NULL THEN $call$* FROM "         \
    "hlock.%s$call$"                                                                                               \
    "  ELSE format('%%L::text, %%L::bigint, NULL::bytea', obstacle, number) END;"                                  \
    "END $do$; FETCH answer"

/* A role's statement_timeout can strike even the statement that turns it off. */
static int run(struct connection *connection, const char *script, int64_t patience, PGresult **rows)
{
    for (int tries = 1;; tries++) {
        int error = connection_finish(connection, libpq.sendQuery(connection->handle, script), patience, rows);
        if (error != -ENOTCONN || tries == 5 || connection->answers_due || connection->commit_cut_short ||
            libpq.status(connection->handle) != CONNECTION_OK)
            return error;
    }
}

static int fail_unusable(const struct connection *connection, const char *reason)
{
    return fail(-EPROTO, "segment " QUOTED " cannot be used: %s", connection->address->shown, reason);
}

static int attempt_call(struct connection *connection, int64_t patience, const struct query *query,
                        struct reply *reply)
{
    reply_free(reply);
    int error = query_check(query);
    if (error)
        return error;
    char call[SPELLING_ROOM];
    char script[sizeof FIRST_CALL + SPELLING_ROOM + 32];
    int pooled = connection->pooled_backend;
    query_spell(query, call);
    snprintf(script, sizeof script, FIRST_CALL, pooled ? pooled : libpq.backendPID(connection->handle),
             pooled ? "true" : "false", call);
    PGresult *rows = NULL;
    error = run(connection, script, patience, &rows);
    return error ? error : reply_read(reply, query, rows);
}

static int find_backend(struct connection *connection, int64_t patience, long *backend)
{
    PGresult *rows = NULL;
    int error = run(connection, IDENTIFY, patience, &rows);
    if (error)
        return error;
    *backend = strtol(libpq.getvalue(rows, 0, 0), NULL, 10);
    libpq.clear(rows);
    return 0;
}

static int fail_transaction_pooler(const struct connection *connection)
{
    return fail_unusable(connection,
                         "the server is behind a transaction pooler, and hlock needs a session of its own; "
                         "connect directly, or pool in session mode");
}

/*
 * A transaction pooler gives our idle backend to a second client, or else gives us another the next time. A busy
 * one may do neither, so this only makes the refusal early and clear. What makes it safe is prove(), in
 * sql/backend.sql.
 */
static int check_pooler(struct connection *connection, int64_t patience, long backend)
{
    struct connection *second;
    long found = 0;
    if (connection_open(connection->address, POOLER_PATIENCE, true, &second) == 0)
        find_backend(second, POOLER_PATIENCE, &found);
    connection_close(second);
    bool is_ours = found != backend;
    for (int look = 0; look < POOLER_LOOKS && is_ours; look++) {
        int error = find_backend(connection, patience, &found);
        if (error)
            return error;
        is_ours = found == backend;
    }
    connection->pooled_backend = (int)backend;
    return is_ours ? 0 : fail_transaction_pooler(connection);
}

static int install_schema(struct connection *connection, int64_t patience, const char *verb)
{
    int error = run(connection, pg_schema_script, 4 * patience, NULL);
    if (!error || error == -ENOTCONN)
        return error;
    struct sentence reason = *error_continue();
    return fail(error == -ENOENT ? -EPROTO : error, "cannot %s the schema hlock: %s", verb, reason.text);
}

static int fail_obstacle(const struct connection *connection, const struct reply *reply)
{
    switch (reply->outcome) {
    case OUTCOME_READ_ONLY:
        return fail_unusable(connection, "the server is a standby, or read-only");
    case OUTCOME_POOLED:
        return fail_transaction_pooler(connection);
    case OUTCOME_NO_SCHEMA:
    case OUTCOME_OLD_REVISION:
        return fail(-ENOENT, "the server does not have the schema of segment " QUOTED, connection->address->shown);
    case OUTCOME_OTHER_VERSION:
        return fail(-EPROTO,
                    "segment " QUOTED " cannot be used: the schema hlock has version %" PRId64
                    ", and hlock " HLOCK_VERSION " knows only version " SCHEMA_VERSION,
                    connection->address->shown, reply->number);
    default:
        return 0;
    }
}

/* 0 if the obstacle has gone, and -EAGAIN if there is none that we may remove. */
static int remove_obstacle(struct connection *connection, int64_t patience, enum setup_purpose purpose,
                           const struct reply *reply)
{
    if (reply->outcome == OUTCOME_POOLED && !connection->pooled_backend)
        return check_pooler(connection, patience, (long)reply->number);
    /* If libpq sought a primary and accepts this one, the user has asked for that. */
    if (reply->outcome == OUTCOME_READ_ONLY && connection->sought_primary &&
        reply->number == libpq.backendPID(connection->handle))
        return run(connection, "SET default_transaction_read_only = off", patience, NULL);
    if (reply->outcome == OUTCOME_NO_SCHEMA && purpose == SETUP_CREATE)
        return install_schema(connection, patience, "create");
    if (reply->outcome == OUTCOME_OLD_REVISION && purpose != SETUP_RETURN)
        return install_schema(connection, patience, "upgrade");
    return -EAGAIN;
}

/* There may be a pooler to check, and then a schema to install. */
static int make_first_call(struct connection *connection, int64_t patience, enum setup_purpose purpose,
                           const struct query *query, struct reply *reply)
{
    if (libpq.serverVersion(connection->handle) < OLDEST_SERVER * 10000)
        return fail(-EPROTO, "segment " QUOTED " needs PostgreSQL %d or later", connection->address->shown,
                    OLDEST_SERVER);
    for (int removed = 0;; removed++) {
        int error = attempt_call(connection, patience, query, reply);
        if (!error)
            error = removed < 2 ? remove_obstacle(connection, patience, purpose, reply) : -EAGAIN;
        if (error)
            return error == -EAGAIN ? fail_obstacle(connection, reply) : error;
    }
}

/* Seeking a primary costs libpq a round trip on PostgreSQL 13, so a single host is first taken for one. */
int setup_connect(const struct address *address, int64_t patience, enum setup_purpose purpose,
                  const struct query *query, struct connection **connection, struct reply *reply)
{
    for (bool seeks_primary = purpose == SETUP_RETURN || strchr(address->uri, ',');; seeks_primary = true) {
        int error = connection_open(address, patience, seeks_primary, connection);
        if (!error)
            error = make_first_call(*connection, patience, purpose, query, reply);
        if (!error)
            return 0;
        connection_cancel_and_close(*connection);
        *connection = NULL;
        if (seeks_primary || reply->outcome != OUTCOME_READ_ONLY)
            return error;
    }
}

int setup_call(struct connection *connection, int64_t patience, const struct query *query, struct reply *reply)
{
    int error = attempt_call(connection, patience, query, reply);
    return error ? error : fail_obstacle(connection, reply);
}
