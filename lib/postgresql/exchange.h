/* A caller's round trip. It is sent again on each new connection, until it has been answered or its time is up. */
#ifndef HLOCK_EXCHANGE_H
#define HLOCK_EXCHANGE_H

#include "lib/postgresql/session.h"

/* How long a server is given by a call that is not meant to wait: a try, or a release. */
#define BRIEF_ALLOWANCE SECOND

struct exchange {
    struct pg_session *session;
    struct pg_owner *owner; /* or NULL */
    struct query query;
    struct reply reply;

    int64_t allowed_until; /* nothing ends the wait for the answer before this */
    int64_t allowance;     /* how long the server may be silent, while it has other callers to answer first */
    int64_t deadline;
    bool interruptible; /* by hlock_cancel() */

    /* Called with the reply under the session's mutex, before anyone else has a turn. */
    void (*record)(struct exchange *exchange);
    void *context;
};

/* The segment is its first argument, and the owner its second. Unless that is changed, it waits for about a grace.
 */
void exchange_begin(struct exchange *exchange, struct pg_session *session, const char *procedure);
void exchange_begin_for(struct exchange *exchange, struct pg_owner *owner, const char *procedure);

/* Gives the server only so long from now. */
void exchange_allow(struct exchange *exchange, int64_t span);

/*
 * 0 and a reply. -ENOLINK, -EIDRM, or the server's error. -ENOTCONN or -ECANCELED if there was no answer: the
 * heartbeat thread then undoes whatever the server has beyond what the owners believe.
 */
int exchange_run(struct exchange *exchange);
void exchange_end(struct exchange *exchange);

/* For whoever has the turn and the mutex: takes charge of the answer to what was sent at that time. */
int exchange_accept(struct exchange *exchange, PGresult *rows, int64_t sent_at);

/* Runs and ends one that gives something up. The heartbeat thread sees to it if the server is silent, so only a
 * refusal is a failure. */
int exchange_give_up(struct exchange *exchange);

int exchange_fail_lost(const struct pg_session *session);

#endif
