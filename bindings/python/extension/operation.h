/*
 * One actor's take, conversion or release of a target, for when that needs more than a call. _waiting.py does the
 * waiting.
 *
 * A grant is undone unless it is kept, so a KeyboardInterrupt or a cancellation may come at any moment.
 */
#ifndef PYTHON_OPERATION_H
#define PYTHON_OPERATION_H

#include "target.h"

enum action { ACTION_TAKE, ACTION_CONVERT, ACTION_RELEASE };

enum stage {
    STAGE_READY,   /* it can be made, or made again */
    STAGE_CALLING, /* some thread is in the library with it */
    STAGE_QUEUED,  /* it is pending in a poller */
    STAGE_ANSWERED,
};

struct operation {
    PyObject base;
    struct target *target;
    struct actor *actor;
    enum action action;
    int64_t timeout_ns, start_ns;
    hlock_mode mode, mode_before; /* of a conversion */
    bool is_needless;             /* a release that is to do nothing */
    bool abandons, confirms;      /* of a release: whether it marks, and whether a doubt is a loss */

    struct holder *holder;
    enum stage stage;
    bool is_kept, is_cancelled, is_renewed;
    bool is_blocking; /* its actor waits for it in place, so only a signal handler or the like can get in between */
    pid_t pid;        /* of the process in which it was queued */
    int result;
    PyObject *sentence; /* of a failure */
    PyObject *permit;
    PyObject *poller, *wake;
    bool wants_notice;
    _Atomic(char *) notice; /* of who is in the way */
};

extern PyTypeObject *operation_type;

/* Nothing is asked of the library yet. */
struct operation *operation_new(struct target *target, struct actor *actor, enum action action, int64_t timeout_ns);
void operation_dealloc(PyObject *self);

/* Asks the library. It is then answered or, only with a poller, queued. */
bool operation_make(struct operation *operation, bool only_tries, hlock_poller *poller);

/* What `with` gives for one that has been answered, or else its failure. */
PyObject *operation_keep(struct operation *operation);

/* Ends a call that another thread is making, or is about to. */
void operation_cancel(struct operation *operation);

/* Withdraws it, and undoes a grant that was not kept. Leaves an exception as it is. */
void operation_finish(struct operation *operation);

/* Makes it and waits. Takes over the reference, and gives what `with` would, or else raises. */
PyObject *operation_perform(struct operation *operation, bool tries_first);

/* The same, as a coroutine. */
PyObject *operation_await(struct operation *operation);

/* Records the library's result for one that was queued. */
void operation_answer(struct operation *operation, int result);

/* Tries to free its holder at once. It is then made again, from the back of the queue. Raises nothing. */
bool operation_make_way(struct operation *operation);

/* For an actor that has ended. Frees the holder, unless a call on another thread has still to return. */
void operation_abort(struct operation *operation);

#endif
