/* The numbers of the permits that one acquire has borrowed. */
#ifndef PYTHON_PERMIT_H
#define PYTHON_PERMIT_H

#include "claim.h"

bool permit_add(PyObject *module);

/* Of the tenure's latest permits of that semaphore. The caller has its owner to itself. */
PyObject *permit_new(const struct claim *claim, const struct tenure *tenure);

#endif
