/* Each path's lock, together with flock(2) on the file that it stands for. */
#ifndef HLOCK_FLOCK_H
#define HLOCK_FLOCK_H

#include "lib/client/order.h"

/*
 * order_lock_paths(), and gives each item its file. Nobody waits for one of the two while it holds the other, so
 * they cannot deadlock against each other.
 */
int flock_take(struct order *order, int64_t timeout_ns);

#endif
