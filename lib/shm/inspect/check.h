/* Verifying every invariant of a segment. Like a rebuild, it keeps the latch throughout. */
#ifndef HLOCK_CHECK_H
#define HLOCK_CHECK_H

#include "lib/shm/segment/segment.h"

int check_segment(struct segment *segment);

#endif
