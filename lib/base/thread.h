/* Our threads, and the host program's. */
#ifndef HLOCK_THREAD_H
#define HLOCK_THREAD_H

#include <pthread.h>

/* Turns thread cancellation off, and returns what to restore. */
int cancellation_off(void);
void cancellation_restore(int state);

/* Starts a small thread that takes none of the program's signals. 0, or a positive errno. */
int thread_start(pthread_t *thread, void *(*run)(void *), void *argument);

#endif
