/* Living in someone else's process: its forks, its cancelled threads and its use of our descriptors. */
#ifndef HLOCK_PROCESS_H
#define HLOCK_PROCESS_H

#include "lib/segment/segment.h"

/* Turns thread cancellation off, and returns what to restore. */
int cancellation_off(void);
void cancellation_restore(int state);

/*
 * Keeps fork() and this process's other threads out, with cancellation off. Allocate and free nothing under it:
 * a fork may have locked the host's allocator already.
 */
void process_lock(void);
void process_unlock(void);

/* Whether the handle came through a fork. */
bool segment_is_inherited(const hlock_segment *segment);

/* Under the process lock. A registered handle is poisoned in the child of a fork. */
int process_register(hlock_segment *segment);
void process_unregister(hlock_segment *segment);

#endif
