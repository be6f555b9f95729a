/* Which actor is running, and when a thread's ends. _tasks.py knows the same of tasks and greenlets. */
#ifndef PYTHON_CURRENT_H
#define PYTHON_CURRENT_H

#include "actor.h"

/* A borrowed reference. */
struct actor *current_actor(void);

/* The same for the end of a block. It does not look for schedulers that have been imported since the last call. */
struct actor *current_actor_again(void);

/* Looks for new libraries only if the number of modules has changed, so no grant may rest on it. */
struct actor *current_actor_probably(void);

/* Runs `work` on a new thread, which holds the GIL. False, with no exception, if there is no thread to be had. */
bool start_thread(void (*work)(void *context), void *context);

#endif
