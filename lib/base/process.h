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

/* Takes charge of an open descriptor. Closes it and returns false if it cannot be examined. */
bool descriptor_adopt(struct descriptor *descriptor, int number);

/* Puts another descriptor of the same file, or -1, in the place of one that was lost. */
void descriptor_replace(struct descriptor *descriptor, int number);

/* Whether that number is open on the descriptor's file. */
bool descriptor_matches(const struct descriptor *descriptor, int number);

/* Whether its number is still the very descriptor that we opened. */
bool descriptor_is_intact(const struct descriptor *descriptor);

/* Leaves the number alone if it now belongs to the host program. */
void descriptor_close(struct descriptor *descriptor);

/* Moves a descriptor out of the way of a host that started without standard input, output or error. */
int descriptor_lift(int number);

#endif
