/*
 * Keeps one name from meaning two segments.
 *
 * If a segment is unlinked while it has owners, a new one of the same name would let a second writer in. So a
 * process with owners reserves the name, by a read lock on a byte of the folder, which outlives an unlink of the
 * file. An owner that has outlived its process reserves it by its tether.
 */
#ifndef HLOCK_RESERVATION_H
#define HLOCK_RESERVATION_H

#include "lib/shm/segment/segment.h"

/* Once for each owner. -EIDRM if the segment has lost its name, or an older one of that name is still in use. */
int reservation_enter(struct segment *segment);
void reservation_leave(struct segment *segment);

/* Notes in the segment, if it is so, that no older one of its name is in use. Returns 0 if it is. */
int reservation_rule_out_rivals(struct segment *segment);

/* For a name that has no file: -EIDRM if its last segment still has owners, else -ENOENT. */
int reservation_explain_absence(const struct folder *folder, const char *name);

#endif
