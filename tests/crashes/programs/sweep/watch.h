/* Looks at the bytes of the segment from outside, without disturbing them. */
#ifndef SWEEP_WATCH_H
#define SWEEP_WATCH_H

#include <stdbool.h>
#include <stddef.h>

/* Have they changed since the last call? `reopen`: the name may have passed to another file meanwhile. */
bool watch_changed(bool reopen);

bool watch_latch_is_held(void);

/* Moves to a /dev/shm of its own if it may, so that a halted creator holds up no other program's. */
void watch_privately(void);

/* Removes every file in /dev/shm that carries the segment's name, and counts all but the tethers'. */
size_t watch_remove_files(void);

#endif
