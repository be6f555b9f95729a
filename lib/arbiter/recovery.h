/* Putting things right after others. Either routine may be cut short anywhere, and simply run again. */
#ifndef HLOCK_RECOVERY_H
#define HLOCK_RECOVERY_H

#include "lib/segment/latch.h"

/* Clears the owners that have been declared dead, catches up with the truth, and serves every queue. */
void recovery_scan(struct latch *latch);

/* After a death inside the latch: derives everything afresh, and then tidies. */
void recovery_rebuild(struct latch *latch);

#endif
