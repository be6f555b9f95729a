/*
 * Several paths, all or none. It visits each node once, depth first, and takes there all that any of the paths
 * needs. Callers thus climb one order and never strengthen a hold, so they cannot deadlock with each other.
 */
#ifndef HLOCK_LOCK_ALL_H
#define HLOCK_LOCK_ALL_H

#include "lib/shm/owner/owner.h"

int lock_all(struct owner *owner, hlock_request *requests, size_t count, int64_t timeout_ns);

#endif
