/* A request that its thread waits for. */
#ifndef PYTHON_BLOCKING_H
#define PYTHON_BLOCKING_H

#include "request.h"

/*
 * Returns once it has been answered, with a grant or not. A signal handler that raises ends the wait. It begins
 * with a try, unless the caller has made one, set the result to -EBUSY, and is willing to wait.
 */
bool blocking_wait(struct request *request, int64_t timeout_ns);

/* Waits, and closes the request. Returns its outcome. */
PyObject *blocking_finish(struct request *request, int64_t timeout_ns);

/* For a thread that waits on behalf of a task, and so watches for no signal or stall. */
bool blocking_ask_server(struct request *request, int64_t timeout_ns);

#endif
