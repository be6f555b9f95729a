/* Abandoned marks. A locker reads them with no latch, so each change errs on the side of "marked". */
#ifndef HLOCK_MARK_H
#define HLOCK_MARK_H

#include "lib/shm/segment/latch.h"

/* False if it was there already. */
bool mark_set(struct latch *latch, struct shm_node *node);

/* The same for a writer that has failed, which the segment counts. */
void mark_leave(struct latch *latch, struct shm_node *node);

/* Moves a node's mark to its parent, or from the top to the whole segment. */
void mark_merge_upward(struct latch *latch, struct shm_node *node);

/* Clears the marks at and below the node; with NULL, all of them. */
void marks_clear(struct latch *latch, struct shm_node *top);

void marks_rebuild(struct latch *latch);

#endif
