/* Opening and closing owners. Neither waits for the latch. */
#ifndef HLOCK_LIFETIME_H
#define HLOCK_LIFETIME_H

#include "lib/shm/owner/owner.h"

int owner_open(struct segment *segment, const hlock_owner_options *options, struct owner **owner);

/* The two ways out of the segment: for an owner that has released all that it held, and as if it had been killed.
 */
void owner_leave(struct owner *owner);
void owner_die(struct owner *owner);

/* As hlock_owner_tether(). */
int owner_tether(struct owner *owner);

/* Frees all of it but its handle. */
void owner_dispose(struct owner *owner);

#endif
