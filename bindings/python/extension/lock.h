/* The base of hlock.Lock. */
#ifndef PYTHON_LOCK_H
#define PYTHON_LOCK_H

#include "cpython.h"

bool lock_add(PyObject *module);

#endif
