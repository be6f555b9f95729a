/* Verifying every invariant of a segment. Like a rebuild, it keeps the latch throughout. */
#ifndef HLOCK_CHECK_H
#define HLOCK_CHECK_H

#include "hlock.h"

int check_segment(hlock_segment *segment);

#endif
