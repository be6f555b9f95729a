/* A request that a task awaits. It is the request of the holder that made it, whichever task awaits it. */
#ifndef PYTHON_AWAITING_H
#define PYTHON_AWAITING_H

#include "request.h"

bool awaiting_add(PyObject *module);

/* `mode` is for a conversion. Nothing is asked of the library before the result is awaited. */
PyObject *awaiting_new(struct claim *claim, struct holder *holder, enum action action, hlock_mode mode,
                       int64_t timeout_ns);

/* An awaitable that gives None at once. */
PyObject *awaiting_nothing(void);

#endif
