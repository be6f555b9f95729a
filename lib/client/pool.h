/* The holders that a client keeps: idle ones, whose owners wait for the next, and one for each thread. */
#ifndef HLOCK_POOL_H
#define HLOCK_POOL_H

#include "lib/client/holder.h"

/* Closes the idle holders. */
void pool_drain(hlock_client *client);

/* Once the client has no user, no thread is in a call on it. This then closes the owners of those that are idle. */
void pool_close_idle_threads(hlock_client *client);

/* Closes the calling thread's owner, if it is idle. */
void pool_close_own_thread(const hlock_client *client);

#endif
