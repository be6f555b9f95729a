/* The library's failures as exceptions. */
#ifndef PYTHON_ERRORS_H
#define PYTHON_ERRORS_H

#include "cpython.h"

bool errors_add(PyObject *module);

/* The library's sentence about this thread's last failure. */
PyObject *error_sentence(void);

/* Both return NULL. The second takes the sentence from the library. */
PyObject *error_raise_saying(int result, PyObject *sentence);
PyObject *error_raise(int result);

/* Says whether the exception that is set is a Timeout, and if so clears it. */
bool error_clear_timeout(void);

#endif
