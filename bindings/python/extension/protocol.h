/* The methods that Lock and Semaphore share: acquire, release, `with` and `async with`. */
#ifndef PYTHON_PROTOCOL_H
#define PYTHON_PROTOCOL_H

#include "request.h"

/* Their base class. */
extern PyTypeObject *claim_type;

bool protocol_add(PyObject *module);

/* Opens a request of the running holder. */
bool protocol_begin(struct request *request, PyObject *self, enum action action);

/* The running holder's tenure in the claim's segment, which may be NULL. */
bool protocol_tenure(PyObject *self, struct tenure **tenure);

PyObject *protocol_release(PyObject *self, PyObject *nothing);

#endif
