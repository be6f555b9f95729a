/* Reading and writing cells, for hlock.Cell. */
#ifndef PYTHON_CELL_H
#define PYTHON_CELL_H

#include "cpython.h"

bool cell_add(PyObject *module);

#endif
