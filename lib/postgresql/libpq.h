/*
 * The part of libpq that we use. It is loaded when a segment first needs it, so that libhlock depends on libc
 * alone. It is declared here, as its ABI has been fixed since libpq.so.5, so that no build needs its header either.
 */
#ifndef HLOCK_LIBPQ_H
#define HLOCK_LIBPQ_H

typedef struct pg_conn PGconn;
typedef struct pg_result PGresult;
typedef struct pg_cancel PGcancel;

typedef struct {
    char *keyword, *variable, *compiled, *value, *label, *display;
    int display_size;
} PQconninfoOption;

typedef struct {
    char *channel;
    int backend;
    char *payload;
} PGnotify;

enum { CONNECTION_OK = 0 };
enum { PGRES_COMMAND_OK = 1, PGRES_TUPLES_OK = 2, PGRES_PIPELINE_SYNC = 10 };
enum { PQERRORS_VERBOSE = 2 };
enum { PG_DIAG_SQLSTATE = 'C', PG_DIAG_MESSAGE_PRIMARY = 'M' };
enum { PQ_TEXT = 0, PQ_BINARY = 1 };

// clang-format off
#define LIBPQ_FUNCTIONS(F) \
    F(int, backendPID, (const PGconn *)) \
    F(int, cancel, (PGcancel *, char *, int)) \
    F(void, clear, (PGresult *)) \
    F(PGconn *, connectdbParams, (const char *const *, const char *const *, int)) \
    F(PQconninfoOption *, conninfo, (PGconn *)) \
    F(void, conninfoFree, (void *)) \
    F(void *, conninfoParse, (const char *, char **)) \
    F(int, consumeInput, (PGconn *)) \
    F(char *, errorMessage, (const PGconn *)) \
    F(void, finish, (PGconn *)) \
    F(int, flush, (PGconn *)) \
    F(void, freeCancel, (PGcancel *)) \
    F(void, freemem, (void *)) \
    F(PGcancel *, getCancel, (PGconn *)) \
    F(int, getisnull, (const PGresult *, int, int)) \
    F(int, getlength, (const PGresult *, int, int)) \
    F(PGresult *, getResult, (PGconn *)) \
    F(char *, getvalue, (const PGresult *, int, int)) \
    F(char *, host, (const PGconn *)) \
    F(int, isBusy, (PGconn *)) \
    F(PGnotify *, notifies, (PGconn *)) \
    F(int, ntuples, (const PGresult *)) \
    F(char *, port, (const PGconn *)) \
    F(void, reset, (PGconn *)) \
    F(char *, resultErrorField, (const PGresult *, int)) \
    F(int, resultStatus, (const PGresult *)) \
    F(int, sendPrepare, (PGconn *, const char *, const char *, int, const unsigned *)) \
    F(int, sendQuery, (PGconn *, const char *)) \
    F(int, sendQueryParams, (PGconn *, const char *, int, const unsigned *, const char *const *, const int *, const int *, int)) \
    F(int, sendQueryPrepared, (PGconn *, const char *, int, const char *const *, const int *, const int *, int)) \
    F(int, serverVersion, (const PGconn *)) \
    F(int, setErrorVerbosity, (PGconn *, int)) \
    F(int, setnonblocking, (PGconn *, int)) \
    F(void *, setNoticeReceiver, (PGconn *, void (*)(void *, const PGresult *), void *)) \
    F(int, socket, (const PGconn *)) \
    F(int, status, (const PGconn *))

/* These came with version 14. If the last is not NULL, they are all there. */
#define LIBPQ_PIPELINE_FUNCTIONS(F) \
    F(int, enterPipelineMode, (PGconn *)) \
    F(int, exitPipelineMode, (PGconn *)) \
    F(int, pipelineSync, (PGconn *))
// clang-format on

// NOLINTNEXTLINE(bugprone-macro-parentheses): it is a declaration
#define LIBPQ_DECLARE(result, name, parameters) result(*name) parameters;

/* libpq.flush is PQflush, and so on. Valid once libpq_load() has succeeded. */
extern struct libpq {
    LIBPQ_FUNCTIONS(LIBPQ_DECLARE)
    LIBPQ_PIPELINE_FUNCTIONS(LIBPQ_DECLARE)
} libpq;

/* -EPROTO, saying what to install, if it cannot be had. */
int libpq_load(void);

#endif
