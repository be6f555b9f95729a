/* The base of hlock.Semaphore. */
#ifndef PYTHON_SEMAPHORE_H
#define PYTHON_SEMAPHORE_H

#include "cpython.h"

bool semaphore_add(PyObject *module);

#endif
