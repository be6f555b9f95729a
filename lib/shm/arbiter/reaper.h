/* Clearing up after one dead owner. It may be cut short anywhere, and simply run again. */
#ifndef HLOCK_REAPER_H
#define HLOCK_REAPER_H

#include "lib/shm/segment/latch.h"

/* If the slot's owner has been declared dead: leaves its marks, releases all that it had, and frees the slot. */
void reap_if_dead(struct latch *latch, uint32_t slot);

#endif
