/* A numbered request of an owner's, with its timeout, and its wait in a queue. */
#ifndef HLOCK_PG_REQUEST_H
#define HLOCK_PG_REQUEST_H

#include "lib/base/wording.h"
#include "lib/postgresql/exchange.h"

struct pg_request {
    struct exchange exchange;
    int64_t timeout_ns;
    uint64_t settlements; /* the session's count when it began */
    bool consumes;        /* signals, which do not come back with the owner's end */

    /* For its sentences. */
    enum amount_kind kind;
    uint32_t amount;
    const char *subject;
    const char *node;                           /* where it stopped, if that is above the subject */
    void (*locate)(struct pg_request *request); /* sets those by the reply; may be NULL */
    const void *context;
};

/* The procedure's first arguments are the segment, the owner and the request's serial. */
void pg_request_begin(struct pg_request *request, struct pg_owner *owner, const char *procedure);

/* Has the exchange end at the deadline of a timeout, or at hlock_cancel(), once the server has had a fair chance.
 */
void pg_request_limit(struct exchange *exchange, int64_t timeout_ns, int64_t deadline);
int64_t pg_request_deadline(int64_t timeout_ns);

/*
 * Sends it, and again each time that it is woken, with its patience as a last argument. 0 for any outcome but a
 * wait, a refusal to wait, and a deadlock.
 */
int pg_request_wait(struct pg_request *request);

/* For what exchange_run() gave: puts a silent server in the terms of a call that has a timeout. */
int pg_request_fail(const struct pg_request *request, int error);

/* Under the session's mutex, along with recording what was granted. `error` is what the caller will be told. */
void pg_request_conclude(struct pg_request *request, int error);

/* Both runs and concludes one that has nothing to record. */
int pg_request_run(struct pg_request *request);

/* 0 for none. -EINVAL, or -ESRCH if it is of another segment. */
int pg_parse_parent(const struct pg_session *session, const char *token, int64_t *parent);

/* What a call with this timeout gives when the server has not answered it. */
int pg_request_silence(int64_t timeout_ns);

#endif
