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

/* This one changes nothing for longer than its transaction, which behind a pooler may be all that we have. */
static const char IDENTIFY[] =
    "SET LOCAL statement_timeout = 0; SELECT pg_catalog.pg_backend_pid(), pg_catalog.pg_is_in_recovery()";

/*
 * Commits do not wait unless they ask to, and those that do wait for any synchronous standby. The tables are too
 * small and too changeable for their statistics to mean anything, so every plan is made once, and uses an index.
 * A pooler may hand over a backend as a dead client left it, with the key that shows that client as present.
 */
static const char CONFIGURE[] =
    "SET statement_timeout = 0; SET search_path = hlock, pg_temp;"
    "DEALLOCATE ALL; UNLISTEN *; RESET synchronous_commit; SELECT pg_advisory_unlock_all();"
    "SELECT set_config('hlock.durable_commit', CASE current_setting('synchronous_commit')"
    " WHEN 'remote_apply' THEN 'remote_apply' ELSE 'on' END, false);"
    "SELECT set_config(name, value, false) FROM (VALUES"
    " ('synchronous_commit', 'off'), ('default_transaction_isolation', 'read committed'),"
    " ('default_transaction_read_only', 'off'), ('client_min_messages', 'warning'),"
    " ('lock_timeout', '0'), ('idle_session_timeout', '0'), ('idle_in_transaction_session_timeout', '0'),"
    " ('transaction_timeout', '0'), ('client_connection_check_interval', '1s'),"
    " ('plan_cache_mode', 'force_generic_plan'), ('jit', 'off'), ('max_parallel_workers_per_gather', '0'),"
    " ('enable_seqscan', 'off'), ('enable_bitmapscan', 'off'), ('enable_indexscan', 'on'), ('enable_nestloop', "
    "'on')"
    ") wanted (name, value) WHERE current_setting(name, true) IS NOT NULL;"
    "SET plpgsql.extra_errors = 'none'; SET plpgsql.extra_warnings = 'none'";

static int run(struct connection *connection, const char *script, int64_t patience, PGresult **rows)
{
    return connection_finish(connection, libpq.sendQuery(connection->handle, script), patience, rows);
}

/* A role's statement_timeout can strike even the statement that turns it off. */
static int run_before_settings(struct connection *connection, const char *script, int64_t patience, PGresult **rows)
{
    for (int tries = 1;; tries++) {
        int error = run(connection, script, patience, rows);
        if (!error || tries == 5 || connection->awaits_answer || libpq.status(connection->handle) != CONNECTION_OK)
            return error;
    }
}

static int fail_unusable(const struct connection *connection, const char *reason)
{
    return fail(-EPROTO, "segment " QUOTED " cannot be used: %s", connection->address->shown, reason);
}

static int find_backend(struct connection *connection, int64_t patience, long *backend)
{
    PGresult *rows;
    int error = run_before_settings(connection, IDENTIFY, patience, &rows);
    if (error)
        return error;
    *backend = strtol(libpq.getvalue(rows, 0, 0), NULL, 10);
    bool is_standby = *libpq.getvalue(rows, 0, 1) == 't';
    libpq.clear(rows);
    return is_standby ? fail_unusable(connection, "the server is a standby") : 0;
}

/* A transaction pooler gives our idle backend to a second client, or else gives us another the next time. */
static int refuse_transaction_pooler(struct connection *connection, int64_t patience, long backend)
{
    struct connection *second;
    long seconds_backend = 0;
    long later_backend = 0;
    if (connection_open(connection->address, POOLER_PATIENCE, &second) == 0)
        find_backend(second, POOLER_PATIENCE, &seconds_backend);
    connection_close(second);
    int error = find_backend(connection, patience, &later_backend);
    if (error || (seconds_backend != backend && later_backend == backend))
        return error;
    return fail_unusable(connection,
                         "the server is behind a transaction pooler, and hlock needs a session of its own; "
                         "connect directly, or pool in session mode");
}

/* A pooler makes up the PID that it gives a client. */
static int check_server(struct connection *connection, int64_t patience)
{
    long backend;
    int error = find_backend(connection, patience, &backend);
    if (!error && libpq.serverVersion(connection->handle) < OLDEST_SERVER * 10000)
        return fail(-EPROTO, "segment " QUOTED " needs PostgreSQL %d or later", connection->address->shown,
                    OLDEST_SERVER);
    if (!error && backend != libpq.backendPID(connection->handle))
        return refuse_transaction_pooler(connection, patience, backend);
    return error;
}

static int check_schema(struct connection *connection, int64_t patience)
{
    PGresult *rows;
    int error = run(connection, "SELECT max(version) FROM hlock.version", patience, &rows);
    if (error)
        return error;
    const char *version = libpq.getvalue(rows, 0, 0);
    if (strcmp(version, SCHEMA_VERSION) != 0)
        error =
            fail(-EPROTO,
                 "segment " QUOTED " cannot be used: the schema hlock has version %.20s, and hlock " HLOCK_VERSION
                 " knows only version " SCHEMA_VERSION,
                 connection->address->shown, version);
    libpq.clear(rows);
    return error;
}

/* Of two first users, the second fails, and finds the first one's schema. */
static int make_schema(struct connection *connection, int64_t patience)
{
    int error = run(connection, pg_schema_script, patience, NULL);
    if (!error || error == -ENOTCONN)
        return error;
    struct sentence reason = *error_continue();
    int found = check_schema(connection, patience);
    if (found != -ENOENT)
        return found;
    return fail(error == -ENOENT ? -EPROTO : error, "cannot create the schema hlock: %s", reason.text);
}

int setup_connect(const struct address *address, int64_t patience, bool may_make_schema,
                  struct connection **connection)
{
    int error = connection_open(address, patience, connection);
    if (!error)
        error = check_server(*connection, patience);
    if (!error)
        error = run_before_settings(*connection, CONFIGURE, patience, NULL);
    if (!error)
        error = check_schema(*connection, patience);
    if (error == -ENOENT && may_make_schema)
        error = make_schema(*connection, 4 * patience);
    if (error) {
        connection_close(*connection);
        *connection = NULL;
    }
    return error;
}

int setup_for_session(struct connection *connection, int64_t grace, int64_t patience)
{
    int64_t idle = grace / 10 > SECOND ? earlier(grace / 10 / SECOND, 60) : 1;
    char script[256];
    snprintf(script, sizeof script,
             "SET tcp_keepalives_idle = %" PRId64 "; SET tcp_keepalives_interval = %" PRId64
             "; SET tcp_keepalives_count = 2; SET tcp_user_timeout = %" PRId64,
             idle, idle, 3000 * idle);
    int error = run(connection, script, patience, NULL);
    for (int which = 0; which < PREPARED_PROCEDURES && !error; which++)
        error = connection_finish(connection, query_send_prepare(connection->handle, which), patience, NULL);
    return error;
}
