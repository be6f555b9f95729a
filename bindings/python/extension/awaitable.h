/* What `async with` awaits in shared memory. A free lock needs no coroutine, and only a busy one gets one. */
#ifndef PYTHON_AWAITABLE_H
#define PYTHON_AWAITABLE_H

#include "target.h"

/* Nothing is asked of the library before the result is awaited. */
PyObject *awaitable_new(struct target *target, struct actor *actor);

/* One that gives None at once. */
PyObject *awaitable_of_none(void);

#endif
