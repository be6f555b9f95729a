/* What a lock can belong to: a thread, a task, a greenlet, a child scope within any of those, or a Hold. */
#ifndef PYTHON_ACTOR_H
#define PYTHON_ACTOR_H

#include "cpython.h"

struct actor {
    PyObject base;
    struct holder *holders; /* one for each segment in which it holds something or waits */
    PyObject *task;         /* the task or greenlet, borrowed; or NULL */
    struct actor *parent;
    struct actor *outer, *inner; /* the scopes around it and within it, in the same thread or task */
    uint64_t thread;             /* where it last ran; 0 for a Hold, which runs nowhere */
    bool keeps_task;             /* each holder has a reference, so a task that holds something is not collected */
    bool is_of_asyncio;
    bool is_parent, has_ended;
};

struct actor *actor_new(void);

/* Whatever it and its inner scopes still hold is abandoned, with a warning. */
void actor_end(struct actor *actor);

#endif
