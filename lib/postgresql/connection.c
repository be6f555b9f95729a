#include "lib/postgresql/connection.h"

#include "lib/base/clock.h"

#include <ctype.h>
#include <poll.h>
#include <stdlib.h>
#include <string.h>

/* Preparing takes round trips that a short job would not earn back. */
enum { CALLS_BEFORE_PREPARING = 16 };

/* libpq's messages run over several lines. */
const char *connection_reason(const PGconn *handle, char line[REASON_ROOM])
{
    const char *message = libpq.errorMessage(handle);
    size_t used = 0;
    for (; *message && used < REASON_ROOM - 1; message++) {
        if (!isspace((unsigned char)*message))
            line[used++] = *message;
        else if (message[1] && !isspace((unsigned char)message[1]))
            line[used++] = ' ';
    }
    line[used] = '\0';
    return line;
}

static int fail_broken(const struct connection *connection)
{
    char reason[REASON_ROOM];
    return fail(-ENOTCONN, "lost the connection to segment " QUOTED ": %s", connection->address->shown,
                connection->commit_cut_short ? "the server cut a commit short"
                                             : connection_reason(connection->handle, reason));
}

int connection_fail_silent(const struct address *address)
{
    return fail(-ENOTCONN, "the server of segment " QUOTED " does not answer", address->shown);
}

static int error_of_code(const char *code)
{
    static const struct {
        const char *start;
        int error;
    } known[] = {
        {"08", -ENOTCONN},    {"57", -ENOTCONN},    {"40", -ENOTCONN},  {"25006", -ENOTCONN},
        {"26000", -ENOTCONN}, {"HL001", -ENOTCONN}, {"42P01", -ENOENT}, {"3F000", -ENOENT},
        {"42883", -ENOENT},   {"42501", -EACCES},   {"53", -ENOSPC},
    };
    for (size_t i = 0; i < sizeof known / sizeof *known; i++) {
        if (strncmp(code, known[i].start, strlen(known[i].start)) == 0)
            return known[i].error;
    }
    return -EPROTO;
}

static bool has_failed(const PGresult *result)
{
    return libpq.resultStatus(result) != PGRES_COMMAND_OK && libpq.resultStatus(result) != PGRES_TUPLES_OK;
}

static int check_result(const struct connection *connection, const PGresult *result)
{
    const char *code = result ? libpq.resultErrorField(result, PG_DIAG_SQLSTATE) : NULL;
    if (code)
        return fail(error_of_code(code), "the server of segment " QUOTED " says: %s", connection->address->shown,
                    libpq.resultErrorField(result, PG_DIAG_MESSAGE_PRIMARY));
    bool is_whole = result && !has_failed(result) && libpq.status(connection->handle) == CONNECTION_OK;
    return is_whole && !connection->commit_cut_short ? 0 : fail_broken(connection);
}

int connection_begin(struct connection *connection, bool sent)
{
    if (!connection->answers_due)
        connection->commit_cut_short = false;
    connection->answers_due += sent;
    connection->sent_at = clock_now();
    return sent ? 0 : fail_broken(connection);
}

/* In a pipeline, the sync makes each call a transaction of its own, as it must be to commit. */
int connection_send(struct connection *connection, const struct query *query)
{
    bool is_preparable = query_is_preparable(query);
    connection->preparable_calls += is_preparable;
    bool sent = query_send(connection->handle, query, connection->key,
                           is_preparable && connection->preparation == PREPARED_WHOLE);
    return connection_begin(connection,
                            sent && (!connection->is_pipeline || libpq.pipelineSync(connection->handle)));
}

int connection_open_pipeline(struct connection *connection)
{
    connection->is_pipeline = libpq.enterPipelineMode(connection->handle);
    return connection->is_pipeline ? 0 : fail_broken(connection);
}

/* Keeps a call's last result, or the first that failed. True once they are all in, and its last commit is over. */
static bool gather_results(struct connection *connection)
{
    while (!libpq.isBusy(connection->handle)) {
        PGresult *next = libpq.getResult(connection->handle);
        if (!next && connection->is_pipeline && libpq.status(connection->handle) == CONNECTION_OK)
            continue;
        if (!next)
            return true;
        if (libpq.resultStatus(next) == PGRES_PIPELINE_SYNC) {
            libpq.clear(next);
            return true;
        }
        if (connection->result && has_failed(connection->result)) {
            libpq.clear(next);
            continue;
        }
        if (connection->result)
            libpq.clear(connection->result);
        connection->result = next;
    }
    return false;
}

int connection_listen(struct connection *connection)
{
    return libpq.consumeInput(connection->handle) ? 0 : fail_broken(connection);
}

/* The socket is looked at once more after the time is up, so a process that was stopped finds its answer. */
static int await_results(struct connection *connection, int64_t until)
{
    for (bool late = false; !gather_results(connection);) {
        int unsent = libpq.flush(connection->handle);
        if (unsent < 0)
            return fail_broken(connection);
        if (late)
            return -EAGAIN;
        int64_t left = until - clock_now();
        struct timespec span = timespec_of(left > 0 ? left : 0);
        struct pollfd watched = {.fd = connection->socket, .events = unsent ? POLLIN | POLLOUT : POLLIN};
        int ready = ppoll(&watched, 1, &span, NULL);
        late = left <= 0 && ready <= 0;
        int error = ready > 0 ? connection_listen(connection) : 0;
        if (error)
            return error;
    }
    return 0;
}

int connection_await(struct connection *connection, int64_t until, PGresult **rows)
{
    int error = await_results(connection, until);
    if (error)
        return error;
    PGresult *result = connection->result;
    connection->result = NULL;
    if (--connection->answers_due == 0 && connection->is_pipeline)
        connection->is_pipeline = !libpq.exitPipelineMode(connection->handle);
    error = check_result(connection, result);
    if (!error && rows)
        *rows = result;
    else if (result)
        libpq.clear(result);
    return error;
}

bool connection_has_recovered(struct connection *connection)
{
    struct sentence last_failure = *error_continue();
    for (size_t left = connection->answers_due; left && left == connection->answers_due; left--)
        connection_await(connection, 0, NULL);
    bool is_ready = !connection->answers_due && !connection->is_pipeline &&
                    libpq.consumeInput(connection->handle) && libpq.status(connection->handle) == CONNECTION_OK;
    *error_begin() = last_failure;
    return is_ready;
}

bool connection_was_cut(const struct connection *connection)
{
    return !connection->answers_due || libpq.status(connection->handle) != CONNECTION_OK;
}

int connection_finish(struct connection *connection, bool sent, int64_t patience, PGresult **rows)
{
    int error = connection_begin(connection, sent);
    if (!error)
        error = connection_await(connection, clock_now() + patience, rows);
    return error == -EAGAIN ? connection_fail_silent(connection->address) : error;
}

/* Behind a pooler, a prepared statement might stay for the backend's next user. */
bool connection_should_prepare(const struct connection *connection)
{
    return connection->preparation == UNPREPARED && !connection->pooled_backend &&
           connection->preparable_calls >= CALLS_BEFORE_PREPARING;
}

int connection_prepare(struct connection *connection, int64_t patience)
{
    int error = 0;
    connection->preparation = PARTLY_PREPARED;
    for (int which = 0; which < PREPARED_PROCEDURES && !error; which++)
        error = connection_finish(connection, query_send_prepare(connection->handle, which), patience, NULL);
    if (!error)
        connection->preparation = PREPARED_WHOLE;
    return error;
}

int64_t connection_next_woken(struct connection *connection)
{
    int64_t owner = 0;
    for (PGnotify *notification; !owner && (notification = libpq.notifies(connection->handle));) {
        owner = strtoll(notification->payload, NULL, 10);
        libpq.freemem(notification);
    }
    return owner;
}
