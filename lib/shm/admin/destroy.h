/* Removing a segment. It takes no latch, so a stopped process cannot hold it up. */
#ifndef HLOCK_DESTROY_H
#define HLOCK_DESTROY_H

#include "hlock.h"

int segment_destroy(const char *folder_path, const char *name, bool forced);

#endif
