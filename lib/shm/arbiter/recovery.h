/* Putting things right after others. Either routine may be cut short anywhere, and simply run again. */
#ifndef HLOCK_RECOVERY_H
#define HLOCK_RECOVERY_H

#include "lib/shm/segment/latch.h"

/* Does what is in the backlog: clears the owners that have been declared dead, and serves the queues named there.
 */
void recovery_catch_up(struct latch *latch);

/* After a death inside the latch: derives everything afresh, clears the dead and serves every queue. */
void recovery_rebuild(struct latch *latch);

#endif
