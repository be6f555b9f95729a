/* The structs of options that callers pass, which begin with their size. */
#ifndef HLOCK_OPTIONS_H
#define HLOCK_OPTIONS_H

#include "hlock.h"

/* Copies one that has not grown since it was released. Fields that we do not know of must be zero. */
int options_copy(void *ours, size_t our_size, const void *theirs);

/* Copies those of any release, or with NULL sets the defaults. -EINVAL if they make no sense. */
int options_for_segment(hlock_options *chosen, const hlock_options *given);

#endif
