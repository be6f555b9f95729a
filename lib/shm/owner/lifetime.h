/* Opening and closing owners. Neither waits for the latch. */
#ifndef HLOCK_LIFETIME_H
#define HLOCK_LIFETIME_H

#include "lib/shm/owner/owner.h"

int owner_open(hlock_segment *segment, const hlock_owner_options *options, hlock_owner **owner);

/* The two ways out of the segment: for an owner that has released all that it held, and as if it had been killed.
 */
void owner_leave(hlock_owner *owner);
void owner_die(hlock_owner *owner);

/* Frees it, or leaves that to the last of its keys. */
void owner_dispose(hlock_owner *owner);

/* The last step of that: frees the handle, or leaves it to its keys. */
void owner_retire(hlock_owner *owner);
void owner_key_closed(hlock_owner *owner);

#endif
