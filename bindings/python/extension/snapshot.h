/* A snapshot as nested tuples, for hlock.snapshot(). */
#ifndef PYTHON_SNAPSHOT_H
#define PYTHON_SNAPSHOT_H

#include "cpython.h"

bool snapshot_add(PyObject *module);

#endif
