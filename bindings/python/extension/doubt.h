/* The library's notices of doubt. Its thread must never wait for the GIL, so a pipe takes them to one of ours. */
#ifndef PYTHON_DOUBT_H
#define PYTHON_DOUBT_H

#include "holder.h"

/* For a pinned holder on a server. None turns it off. */
bool doubt_set_callback(struct holder *holder, PyObject *callback);

#endif
