/*
 * An actor's hlock_holder in one segment. It is open only while the actor holds something there or waits, so idle
 * threads and tasks take no room in a segment.
 */
#ifndef PYTHON_HOLDER_H
#define PYTHON_HOLDER_H

#include "actor.h"
#include "segment.h"

struct holder {
    struct holder *sibling;         /* the actor's next */
    struct holder *next, *previous; /* in all_holders */
    struct actor *actor;            /* NULL once that has ended */
    PyObject *task;                 /* the reference of an actor that keeps its task */
    struct segment *segment;
    hlock_holder *handle; /* NULL until holder_open(), and after the end */
    struct holder *parent;
    struct operation *operation; /* that is using the handle, which nothing else may do meanwhile */
    size_t pins;                 /* operations and children. It is closed when it is idle and has none */
    size_t calls;                /* in progress without the GIL, which put off the closing of the handle */
    bool stays_open;             /* until the actor ends */
    uint64_t token_id;           /* of the owner whose token this is; 0 if it has none */
    char token[HLOCK_TOKEN_MAX + 1];

    /* On a server. */
    const hlock_owner *owner; /* while it holds something and is releasing nothing */
    int64_t grace_ns;
    pid_t caller; /* the process of the latest call */
    PyObject *on_doubt;
    uintptr_t doubt_serial;
};

/* Of actors that have not ended. */
extern struct holder *all_holders;

/* NULL, with no exception, if it has none there. */
static inline struct holder *holder_find(const struct actor *actor, const struct segment *segment)
{
    struct holder *holder = actor->holders;
    while (holder && holder->segment != segment)
        holder = holder->sibling;
    return holder;
}

/* Finds or makes it, and never waits. */
struct holder *holder_pin(struct actor *actor, struct segment *segment);
void holder_unpin(struct holder *holder);

/* In shared memory. The holder may then stay open though idle, until another is opened or that is asked for. */
void holder_unpin_lazily(struct holder *holder);
void holder_let_latest_go(void);

/*
 * These two give the library's result, and raise nothing. They may wait for a server, and give -ETIME if the time
 * ran out while another thread did so.
 */
int holder_open(struct holder *holder, int64_t timeout_ns);
int holder_fetch_token(struct holder *holder, int64_t timeout_ns);

/* What is left of a timeout. The first call, with `*start_ns` 0, gives all of it. */
int64_t time_left(int64_t timeout_ns, int64_t *start_ns);

/* Around a call on the handle of a pinned holder. The GIL is released for a server, or if the call `waits`. */
PyThreadState *holder_begin_call(struct holder *holder, bool waits);
void holder_end_call(struct holder *holder, PyThreadState *state);

/*
 * Frees a pinned holder's handle for a call that will be over before its operation, if any, can go on. Threads that
 * share a Hold take turns at calls that only take a round trip.
 */
bool holder_make_way(struct holder *holder);

/* Abandons what it holds, and gives a list of the names of that; or NULL, with no exception. */
PyObject *holder_end(struct holder *holder);

#endif
