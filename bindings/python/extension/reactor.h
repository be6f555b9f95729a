/* A poller of the library, for one event loop or one thread. It answers the requests that are queued in it. */
#ifndef PYTHON_REACTOR_H
#define PYTHON_REACTOR_H

#include "request.h"

struct reactor {
    PyObject base;
    hlock_poller *poller;
    unsigned fork_count;
    PyObject *loop; /* a weak reference; NULL for a thread's */
};

bool reactor_add(PyObject *module);

/* New references. A loop's is registered with the loop for as long as that lasts. */
struct reactor *reactor_of_loop(PyObject *loop);
struct reactor *reactor_of_thread(void);

/* Answers the requests whose results have come, and wakes the tasks that await them. */
bool reactor_collect(const struct reactor *reactor);

#endif
