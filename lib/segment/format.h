/* Laying a segment out, and deciding whether one that we find can be used. */
#ifndef HLOCK_FORMAT_H
#define HLOCK_FORMAT_H

#include "lib/segment/segment.h"

/*
 * Copies a caller's size-prefixed struct into ours. Fields that we do not know of must be zero.
 * No struct has grown yet; once one does, its earlier sizes must be accepted too.
 */
int options_copy(void *ours, size_t our_size, const void *theirs);

/* The identity of a new segment. -EINVAL if the options make no sense. */
int format_plan(const hlock_options *options, struct shm_identity *identity);

/* NULL if it is sound for a file of that size, and otherwise the reason, perhaps written in `room`. */
const char *format_fault(const struct shm_identity *identity, uint64_t file_size, char *room, size_t room_size);

/* Points a handle at the tables of a mapped segment, whose identity is sound. */
void format_bind(hlock_segment *segment, const struct shm_identity *identity, void *base);

#endif
