/* Whether a lock could be had, asked without taking or changing anything. */
#ifndef HLOCK_STATUS_H
#define HLOCK_STATUS_H

#include "lib/shm/segment/segment.h"

int lock_status(struct segment *segment, const char *path, hlock_mode mode, const char *parent_token);

#endif
