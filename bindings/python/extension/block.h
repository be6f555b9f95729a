/*
 * A `with` statement looks up __exit__ before it calls __enter__, and keeps what it found until its end. Here that
 * is an object which knows who entered, since a generator can carry its block to another thread or task.
 */
#ifndef PYTHON_BLOCK_H
#define PYTHON_BLOCK_H

#include "target.h"

/* `entrant` is NULL if it is not known. `exception` has the type and the value. */
typedef PyObject *block_exit(PyObject *target, const struct actor *entrant, PyObject *const *exception,
                             Py_ssize_t count);

/* From now on, that method of an instance gives a block, which calls `leave`. The class's own stays as it is. */
bool block_wrap_method(PyTypeObject *type, const char *name, block_exit *leave);

/* For __enter__ and __aenter__. It does nothing unless the latest look-up was this actor's, on this target. */
void block_enter(const struct target *target, const struct actor *actor);

#endif
