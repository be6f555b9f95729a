/* The library's clients, which the package keeps open for as long as the process lasts. */
#ifndef PYTHON_SEGMENT_H
#define PYTHON_SEGMENT_H

#include "cpython.h"
#include "hlock.h"

struct segment {
    PyObject base;
    hlock_client *client;
    PyObject *name; /* bytes, for pickles. It may have a password in it, so it is never shown */
    bool is_remote;
    bool is_in_use; /* it has been more than named or looked at */
};

/* `name` is a str, bytes, a Segment, or None for the default. The result is never freed. Nothing is opened yet. */
struct segment *segment_of(PyObject *name);

/* The same, for a caller that will use the client. */
hlock_client *client_of(PyObject *name);

#endif
