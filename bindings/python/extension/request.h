/*
 * One holder's acquire, conversion or release of a claim.
 *
 * The library's answer is recorded in the same C call that receives it, so no Python code, and hence no
 * KeyboardInterrupt, comes between a grant and the knowledge of it.
 */
#ifndef PYTHON_REQUEST_H
#define PYTHON_REQUEST_H

#include "claim.h"

enum action {
    ACTION_ACQUIRE,
    ACTION_CONVERT,
    ACTION_RELEASE,
    ACTION_OTHER, /* the caller makes its own calls on the owner */
};

enum stage {
    STAGE_READY,   /* it can be made, or made again */
    STAGE_CALLING, /* some thread is in the library with it */
    STAGE_QUEUED,  /* it is pending in a poller */
    STAGE_ANSWERED,
};

struct request {
    struct occupant occupant;
    struct claim *claim;
    struct holder *holder;
    enum action action;
    const hlock_mode *modes; /* one for each item, in place of the claim's; or NULL */
    bool blocks; /* its thread waits for it, so only a signal handler or a finalizer can get in between */

    struct tenure *tenure;
    enum stage stage;
    bool renewed, cancelled;
    int result;         /* once answered */
    PyObject *sentence; /* of a failure */
    PyObject *future;   /* that a task awaits while it is queued */
    PyObject *permit;
    hlock_request *paths; /* for the library */
    hlock_mode *before;   /* the modes to go back to if it is undone */
    hlock_request one_path;
    hlock_mode one_before;
};

enum attempt { ATTEMPT_GRANTED, ATTEMPT_BUSY, ATTEMPT_UNDECIDED, ATTEMPT_RAISED };

/* Tries for one path on shared memory with no request. One that is busy or undecided then needs a request. */
enum attempt request_acquire_simply(const struct claim *claim, struct holder *holder);

/* Releases one path on shared memory with no request. False, with no exception, if it takes one after all. */
bool request_release_simply(const struct claim *claim, const struct holder *holder);

/* The caller keeps the claim, the holder and the modes alive, and the request in one place, until request_close().
 */
void request_open(struct request *request, struct claim *claim, struct holder *holder, enum action action);

/* Withdraws it if it is queued, and undoes a grant unless that is `kept`. Leaves an exception as it is. */
void request_close(struct request *request, bool kept);

/* Gives it the holder's owner. Any but an acquire needs the claim to be held. */
bool request_prepare(struct request *request);

/* Has a server open the owner within the timeout, or answers the request if it is silent. Needs claim_segment(). */
bool request_reach_server(struct request *request, int64_t timeout_ns);

/* Prepares it and asks the library: it is then answered or, only with a poller, queued. */
bool request_make(struct request *request, int64_t timeout_ns, hlock_poller *poller);

/* Records the result of one that was queued. */
void request_answer(struct request *request, int result);

/* Makes it ready again, once, if it failed for the loss of an owner that had nothing to lose. */
void request_renew(struct request *request, bool waited);

/* Ends a call that another thread is making, or is about to. */
void request_cancel(struct request *request);

/* What `with` gives for one that has been answered, or else its failure. */
PyObject *request_outcome(struct request *request);

/* For an owner on which the caller has made a call of its own. Raises unless `result` is a success. */
bool request_check(struct request *request, int result);

#endif
