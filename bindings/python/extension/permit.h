/* The numbers of the permits that one acquire has borrowed. */
#ifndef PYTHON_PERMIT_H
#define PYTHON_PERMIT_H

#include "target.h"

/* Of the latest permits that a pinned holder has of that semaphore. The caller has the handle to itself. */
PyObject *permit_new(const struct target *target, struct holder *holder);

#endif
