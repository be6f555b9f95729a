#include "lib/postgresql/connection.h"

#include "lib/base/clock.h"

#include <ctype.h>
#include <fcntl.h>
#include <inttypes.h>
#include <poll.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

enum { TRIES_BETWEEN_FORKS = 16, REASON_ROOM = 700 };

/* ---- Forks ---- */

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static pthread_once_t handlers_once = PTHREAD_ONCE_INIT;
static int handlers_error;
static struct connection *connections;
static unsigned forks;
static atomic_uint generation;

static void before_fork(void)
{
    pthread_mutex_lock(&mutex);
    forks++;
}

static void after_fork(void)
{
    pthread_mutex_unlock(&mutex);
}

static ino_t socket_inode(int socket)
{
    struct stat status;
    return fstat(socket, &status) == 0 && S_ISSOCK(status.st_mode) ? status.st_ino : 0;
}

/* An open socket would keep a dead parent's locks. PQfinish() would end a live one's session. */
static void after_fork_in_child(void)
{
    int saved_errno = errno;
    for (; connections; connections = connections->next) {
        if (connections->socket_inode && socket_inode(connections->socket) == connections->socket_inode)
            close(connections->socket);
    }
    generation++;
    after_fork();
    errno = saved_errno;
}

static void install_handlers(void)
{
    handlers_error = pthread_atfork(before_fork, after_fork, after_fork_in_child);
}

unsigned connection_generation(void)
{
    return generation;
}

static unsigned count_forks(void)
{
    pthread_mutex_lock(&mutex);
    unsigned count = forks;
    pthread_mutex_unlock(&mutex);
    return count;
}

static void enrol(struct connection *connection)
{
    pthread_mutex_lock(&mutex);
    connection->next = connections;
    connections = connection;
    pthread_mutex_unlock(&mutex);
}

void connection_close(struct connection *connection)
{
    if (!connection)
        return;
    if (connection->result)
        libpq.clear(connection->result);
    libpq.finish(connection->handle);
    pthread_mutex_lock(&mutex);
    struct connection **link = &connections;
    while (*link != connection)
        link = &(*link)->next;
    *link = connection->next;
    pthread_mutex_unlock(&mutex);
    free(connection);
}

/* ---- Connecting ---- */

/* libpq's messages run over several lines. */
static const char *one_line(const char *message, char line[REASON_ROOM])
{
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

/* What the URI says overrides these, and so does a variable of libpq's. */
static PGconn *connect_with_defaults(const char *uri, int64_t patience)
{
    char seconds[24];
    char milliseconds[24];
    snprintf(seconds, sizeof seconds, "%" PRId64, (patience + SECOND - 1) / SECOND);
    snprintf(milliseconds, sizeof milliseconds, "%" PRId64, patience / MILLISECOND);
    const char *const keywords[] = {"connect_timeout",
                                    "target_session_attrs",
                                    "fallback_application_name",
                                    "keepalives_idle",
                                    "tcp_user_timeout",
                                    "dbname",
                                    NULL};
    const char *const values[] = {getenv("PGCONNECT_TIMEOUT") ? NULL : seconds,
                                  getenv("PGTARGETSESSIONATTRS") ? NULL : "read-write",
                                  "hlock",
                                  seconds,
                                  milliseconds,
                                  uri,
                                  NULL};
    return libpq.connectdbParams(keywords, values, true);
}

/* In a program that has closed its standard output, what it prints must not go to the server. */
static PGconn *connect_above_standard_streams(const char *uri, int64_t patience)
{
    int fillers[STDERR_FILENO + 2];
    int count = 0;
    while (count <= STDERR_FILENO + 1 && (fillers[count] = open("/", O_PATH | O_CLOEXEC)) >= 0 &&
           fillers[count++] <= STDERR_FILENO)
        continue;
    if (count && fillers[count - 1] > STDERR_FILENO)
        close(fillers[--count]);
    PGconn *handle = connect_with_defaults(uri, patience);
    while (count)
        close(fillers[--count]);
    return handle;
}

/* The server's words may be in any language, and libpq gives their code only to an attempt that has asked for it.
 */
static int classify_refusal(PGconn *handle, bool was_prompt)
{
    const char *message = libpq.errorMessage(handle);
    /* Of several hosts, one that refuses is likely to be the primary, and says more than a standby before it. */
    int otherwise = strstr(message, "read-only") || strstr(message, "hot standby") ? -EPROTO : -ENOTCONN;
    if (strstr(message, "password") || strstr(message, "pg_hba.conf"))
        return -EACCES;
    if (!was_prompt || !strstr(message, ":  "))
        return otherwise;
    libpq.setErrorVerbosity(handle, PQERRORS_VERBOSE);
    libpq.reset(handle);
    message = libpq.errorMessage(handle);
    if (libpq.status(handle) == CONNECTION_OK)
        return -EAGAIN;
    if (strstr(message, ":  53300") || strstr(message, "max_client_conn"))
        return -EUSERS;
    return strstr(message, ":  28") || strstr(message, ":  42501") ? -EACCES : otherwise;
}

static int fail_to_connect(const struct address *address, PGconn *handle, bool was_prompt)
{
    char reason[REASON_ROOM];
    one_line(libpq.errorMessage(handle), reason);
    int error = classify_refusal(handle, was_prompt);
    return fail(error, "cannot reach segment " QUOTED "%s: %s", address->shown,
                error == -EPROTO   ? ": the server is a standby, or read-only"
                : error == -EUSERS ? ": the server is out of connections"
                                   : "",
                reason);
}

/* A commit whose wait for a standby is cancelled ends with this warning, and then seems to have succeeded. */
static void receive_notice(void *context, const PGresult *notice)
{
    const char *code = libpq.resultErrorField(notice, PG_DIAG_SQLSTATE);
    if (code && (strncmp(code, "01", 2) == 0 || strncmp(code, "57", 2) == 0))
        ((struct connection *)context)->commit_cut_short = true;
}

/* -EAGAIN if the server refused, and then had room after all. */
static int open_once(const struct address *address, int64_t patience, struct connection **opened)
{
    int64_t started = clock_now();
    struct connection *connection = calloc(1, sizeof *connection);
    PGconn *handle = connection ? connect_above_standard_streams(address->uri, patience) : NULL;
    if (!handle) {
        free(connection);
        return fail_no_memory();
    }
    libpq.setNoticeReceiver(handle, receive_notice, connection);
    int error = 0;
    if (libpq.status(handle) != CONNECTION_OK || libpq.setnonblocking(handle, true) != 0)
        error = fail_to_connect(address, handle, clock_now() - started < SECOND);
    int socket = libpq.socket(handle);
    *connection = (struct connection){handle, address, socket, .socket_inode = socket_inode(socket)};
    enrol(connection);
    if (error)
        connection_close(connection);
    else
        *opened = connection;
    return error;
}

/* A child that was forked while libpq was connecting has a socket that we could not close for it. */
int connection_open(const struct address *address, int64_t patience, struct connection **connection)
{
    *connection = NULL;
    pthread_once(&handlers_once, install_handlers);
    if (handlers_error)
        return fail_system(handlers_error, "install fork handlers for segment", address->shown);
    for (int tries = 1;; tries++) {
        unsigned forks_before = count_forks();
        int error = open_once(address, patience, connection);
        if (tries == TRIES_BETWEEN_FORKS || (error ? error != -EAGAIN : count_forks() == forks_before))
            return error == -EAGAIN ? -ENOTCONN : error;
        connection_close(*connection);
        *connection = NULL;
    }
}

/* ---- Exchanges ---- */

static int fail_broken(const struct connection *connection)
{
    char reason[REASON_ROOM];
    return fail(-ENOTCONN, "lost the connection to segment " QUOTED ": %s", connection->address->shown,
                connection->commit_cut_short ? "the server cut a commit short"
                                             : one_line(libpq.errorMessage(connection->handle), reason));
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
        {"08", -ENOTCONN},    {"57", -ENOTCONN},  {"40", -ENOTCONN},  {"25006", -ENOTCONN}, {"26000", -ENOTCONN},
        {"HL001", -ENOTCONN}, {"42P01", -ENOENT}, {"3F000", -ENOENT}, {"42501", -EACCES},   {"53", -ENOSPC},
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
    return !result || has_failed(result) || connection->commit_cut_short ? fail_broken(connection) : 0;
}

int connection_begin(struct connection *connection, bool sent)
{
    connection->awaits_answer = sent;
    connection->commit_cut_short = false;
    connection->sent_at = clock_now();
    return sent ? 0 : fail_broken(connection);
}

/* Keeps the last result, or the first that failed. True once they are all in. */
static bool gather_results(struct connection *connection)
{
    while (!libpq.isBusy(connection->handle)) {
        PGresult *next = libpq.getResult(connection->handle);
        if (!next)
            return true;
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
    connection->awaits_answer = false;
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
    if (connection->awaits_answer)
        connection_await(connection, 0, NULL);
    bool is_ready = !connection->awaits_answer && libpq.consumeInput(connection->handle) &&
                    libpq.status(connection->handle) == CONNECTION_OK;
    *error_begin() = last_failure;
    return is_ready;
}

int connection_finish(struct connection *connection, bool sent, int64_t patience, PGresult **rows)
{
    int error = connection_begin(connection, sent);
    if (!error)
        error = connection_await(connection, clock_now() + patience, rows);
    return error == -EAGAIN ? connection_fail_silent(connection->address) : error;
}

int connection_call(struct connection *connection, const struct query *query, int64_t patience, struct reply *reply)
{
    PGresult *rows = NULL;
    int error = query_check(query);
    if (!error)
        error = connection_finish(connection, query_send(connection->handle, query), patience, &rows);
    return error ? error : reply_read(reply, query, rows);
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
