/* Laying a segment out, and deciding whether one that we find can be used. */
#ifndef HLOCK_FORMAT_H
#define HLOCK_FORMAT_H

#include "lib/shm/segment/segment.h"

/* The identity of a new segment, whose tables begin at `start` or after. */
void format_plan(const hlock_options *options, const struct folder *folder, uint64_t start,
                 struct shm_identity *identity);

/* Gives an identity of format 2 the present number. */
void format_renumber(struct shm_identity *identity);

/* Whether this process may make a file of that size, and could map it. */
bool format_fits_process(const struct shm_identity *identity);

/* Each gives 0, or -EPROTO with the reason. The first two serve for every format. */
int format_check_signature(const char *name, const struct shm_signature *signature, uint64_t file_size);
int format_check_size(const char *name, uint64_t bytes, uint64_t file_size);
int format_check_identity(const char *name, const struct shm_identity *identity, uint64_t file_size);

/* Points a handle at the tables of a mapped segment, whose identity is sound. */
void format_bind(struct segment *segment, const struct shm_identity *identity, void *base);

#endif
