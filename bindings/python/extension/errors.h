/* The library's failures as exceptions. */
#ifndef PYTHON_ERRORS_H
#define PYTHON_ERRORS_H

#include "cpython.h"

/* A sentence of the library's as a str. */
PyObject *text_of(const char *sentence);

/* The library's sentence about this thread's last failure. */
PyObject *error_sentence(void);

/* Both return NULL. The second takes the sentence from the library. */
PyObject *error_raise_saying(int result, PyObject *sentence);
PyObject *error_raise(int result);

/* Each says whether the exception that is set is a Timeout, or a LockLost, and if so clears it. */
bool error_clear_timeout(void);
bool error_clear_loss(void);

/* A RuntimeWarning from where nothing can be raised. Takes over the reference, which may be NULL. */
void warn_unraisably(PyObject *sentence);

#endif
