/* Making a segment. It gets its name only when it is whole. */
#ifndef HLOCK_CREATE_H
#define HLOCK_CREATE_H

#include "lib/shm/segment/segment.h"

/* -EEXIST if the name is taken. */
int segment_create(const char *name, const hlock_options *options);
int segment_fail_exists(const char *name);

/*
 * Sizes the handle's file and maps it, with its tables as the identity has them, and reserves their first memory:
 * all of it for a table whose size the options give. The identity is not written.
 */
int segment_lay_out(struct segment *segment, const hlock_options *options, const struct shm_identity *identity);

/* One write, so that a death leaves the old identity or the new. */
int segment_write_identity(const struct segment *segment, const struct shm_identity *identity);

#endif
