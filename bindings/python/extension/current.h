/* Which holder is running, and when each one ends. */
#ifndef PYTHON_CURRENT_H
#define PYTHON_CURRENT_H

#include "holder.h"

bool current_add(PyObject *module);

/* A borrowed reference. */
struct holder *current_holder(void);

/* The loop that is running on this thread; None if there is none. */
PyObject *current_loop(void);

/* Only the main thread runs Python's signal handlers. */
bool current_thread_is_main(void);

/* Where the thread keeps an object of the caller's, which goes when the thread does. After current_holder(). */
PyObject **current_thread_slot(void);

/*
 * Ends this thread's tasks that hold something and will never run again: those that are done, though their
 * callbacks have not run yet, and those of a closed loop. Returns how many, or -1.
 */
int current_bury_tasks(void);

/* A list of the labels of the owners in the segment that cannot go on while this thread blocks, but for its own. */
PyObject *current_neighbours(const struct tenure *tenure);

/* Whether a holder on this thread had the key before a fork. It forgets `count` of them. */
bool current_drop_inherited(const struct segment *segment, struct key key, size_t count);

#endif
