/*
 * What becomes of a segment of format 2.
 *
 * Its bytes mean the same in format 3. But its users know nothing of tethers, and would take a tethered owner for
 * dead. So it is only looked at until nobody is attached, and then a single write gives it the new number.
 */
#ifndef HLOCK_FORMAT2_H
#define HLOCK_FORMAT2_H

#include "lib/shm/segment/attach.h"

/* The handle is attached, and is of no more use after this. -EAGAIN means: open the segment again. */
int migrate_format2(struct segment *segment, const struct found_file *found);

#endif
