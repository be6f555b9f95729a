/* Attaching to a segment, and letting go of it. */
#ifndef HLOCK_ATTACH_H
#define HLOCK_ATTACH_H

#include "lib/segment/segment.h"

/* Maps the segment of that name, which has been checked. */
int segment_attach(const char *name, hlock_segment **attached);

/* The handle lasts until its last reference is released. */
void segment_retain(hlock_segment *segment);
void segment_release(hlock_segment *segment);

#endif
