/* What is done about cycles. Between latch holders there are none, so a new one passes through whoever changed. */
#ifndef HLOCK_DEADLOCK_H
#define HLOCK_DEADLOCK_H

#include "lib/shm/table/hold.h"

/*
 * Breaks every cycle through the owner: by refusing its latest waiter, or if it needs queue order, by letting
 * a waiter past. False if it met a dead owner first; catch up, and call it again.
 */
bool deadlock_resolve(struct latch *latch, uint32_t slot);

/* For a parent that has FAMILY_UNSEARCHED. If the search meets a dead owner, it is left in the backlog. */
void deadlock_search_if_due(struct latch *latch, uint32_t slot);

#endif
