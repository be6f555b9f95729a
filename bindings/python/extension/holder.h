/*
 * Who holds locks: a thread, a task, or a child scope within either.
 *
 * A holder has an owner of the library only for as long as it holds something or waits, so idle threads and
 * tasks take no room in a segment. That spell, in one segment, is a tenure.
 */
#ifndef PYTHON_HOLDER_H
#define PYTHON_HOLDER_H

#include "holds.h"
#include "segment.h"

/* A request that is using a tenure's owner, which nothing else may do meanwhile. */
struct occupant {
    /* Tries to end it at once, and says whether the owner is free. `for_good` is for a holder that has ended. */
    bool (*evict)(struct occupant *occupant, bool for_good);
};

struct tenure {
    struct tenure *next;
    struct holder *holder; /* NULL once that has ended */
    struct segment *segment;
    struct attachment *attachment;
    struct owner *owner;
    struct tenure *parent;
    struct occupant *occupant;
    size_t pins;  /* requests and children. It ends when it has no pins and no holds */
    bool spoiled; /* its owner is not fit for another holder */
    struct holds holds;
};

struct holder {
    PyObject base;
    struct tenure *tenures;
    PyObject *task;  /* or NULL. Each tenure has a reference, so a task that holds something is never collected */
    PyObject *watch; /* a weak reference to the task */
    struct holder *parent;
    struct holder *outer, *inner; /* the scopes around it and within it, in the same thread or task */
    uint64_t thread;              /* where it last ran */
    bool ended;
};

struct holder *holder_new(PyTypeObject *type);
void holder_dealloc(PyObject *self);

/* Whatever it and its inner scopes still hold is abandoned. */
void holder_end(struct holder *holder);

/* NULL, with no exception, if it has none there. Those from before a fork do not count. */
struct tenure *holder_tenure(const struct holder *holder, const struct segment *segment);

static inline bool tenure_is_inherited(const struct tenure *tenure)
{
    return tenure->attachment->fork_count != fork_count;
}

/* Finds or begins the tenure. Raises Timeout if a server gives it no owner in time. */
struct tenure *tenure_pin(struct holder *holder, struct segment *segment, int64_t timeout_ns);
void tenure_unpin(struct tenure *tenure);

#endif
