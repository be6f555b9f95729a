#include "lib/postgresql/connector.h"

#include "lib/base/clock.h"
#include "lib/base/thread.h"

#include <fcntl.h>
#include <inttypes.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

enum { TRIES_BETWEEN_FORKS = 16 };

#define CANCEL_PATIENCE (250 * MILLISECOND)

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

/* ---- Closing ---- */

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

static void *send_cancel(void *cancel)
{
    char reason[256];
    libpq.cancel(cancel, reason, sizeof reason);
    libpq.freeCancel(cancel);
    return NULL;
}

/* libpq has no limit on how long a cancel takes, so a thread sends it. */
static void cancel_call(const struct connection *connection)
{
    pthread_t thread;
    PGcancel *cancel = libpq.getCancel(connection->handle);
    if (!cancel || thread_start(&thread, send_cancel, cancel)) {
        libpq.freeCancel(cancel);
        return;
    }
    struct timespec end = timespec_of(clock_read(CLOCK_REALTIME) + CANCEL_PATIENCE);
    if (pthread_timedjoin_np(thread, NULL, &end))
        pthread_detach(thread);
}

void connection_cancel_and_close(struct connection *connection)
{
    if (connection && connection->answers_due)
        cancel_call(connection);
    connection_close(connection);
}

/* ---- Connecting ---- */

/* The URI overrides the keywords before it, and so does a variable of libpq's. */
static PGconn *connect_with_defaults(const struct address *address, int64_t patience, bool seeks_primary)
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
                                    "host",
                                    "hostaddr",
                                    "port",
                                    NULL};
    const char *const values[] = {getenv("PGCONNECT_TIMEOUT") ? NULL : seconds,
                                  !seeks_primary || getenv("PGTARGETSESSIONATTRS") ? NULL : "read-write",
                                  "hlock",
                                  seconds,
                                  milliseconds,
                                  address->uri,
                                  address->host,
                                  address->hostaddr,
                                  address->port,
                                  NULL};
    return libpq.connectdbParams(keywords, values, true);
}

/* In a program that has closed its standard output, what it prints must not go to the server. */
static PGconn *connect_above_standard_streams(const struct address *address, int64_t patience, bool seeks_primary)
{
    int fillers[STDERR_FILENO + 2];
    int count = 0;
    while (count <= STDERR_FILENO + 1 && (fillers[count] = open("/", O_PATH | O_CLOEXEC)) >= 0 &&
           fillers[count++] <= STDERR_FILENO)
        continue;
    if (count && fillers[count - 1] > STDERR_FILENO)
        close(fillers[--count]);
    PGconn *handle = connect_with_defaults(address, patience, seeks_primary);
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
    connection_reason(handle, reason);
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
static int open_once(const struct address *address, int64_t patience, bool seeks_primary,
                     struct connection **opened)
{
    int64_t started = clock_now();
    struct connection *connection = calloc(1, sizeof *connection);
    PGconn *handle = connection ? connect_above_standard_streams(address, patience, seeks_primary) : NULL;
    if (!handle) {
        free(connection);
        return fail_no_memory();
    }
    libpq.setNoticeReceiver(handle, receive_notice, connection);
    int error = 0;
    if (libpq.status(handle) != CONNECTION_OK || libpq.setnonblocking(handle, true) != 0)
        error = fail_to_connect(address, handle, clock_now() - started < SECOND);
    int socket = libpq.socket(handle);
    *connection = (struct connection){handle, address, socket, .socket_inode = socket_inode(socket),
                                      .sought_primary = seeks_primary};
    enrol(connection);
    if (error)
        connection_close(connection);
    else
        *opened = connection;
    return error;
}

/* A child that was forked while libpq was connecting has a socket that we could not close for it. */
int connection_open(const struct address *address, int64_t patience, bool seeks_primary,
                    struct connection **connection)
{
    *connection = NULL;
    pthread_once(&handlers_once, install_handlers);
    if (handlers_error)
        return fail_system(handlers_error, "install fork handlers for segment", address->shown);
    for (int tries = 1;; tries++) {
        unsigned forks_before = count_forks();
        int error = open_once(address, patience, seeks_primary, connection);
        if (tries == TRIES_BETWEEN_FORKS || (error ? error != -EAGAIN : count_forks() == forks_before))
            return error == -EAGAIN ? -ENOTCONN : error;
        connection_close(*connection);
        *connection = NULL;
    }
}
