/*
 * Who is alive. What dies is a process, so the kernel keeps one answer for each attachment, or presence: a lock on
 * one byte of the segment.
 */
#ifndef HLOCK_LIVENESS_H
#define HLOCK_LIVENESS_H

#include "lib/shm/segment/segment.h"

#include <sys/stat.h>

/* A number that no owner or presence of the segment has had. */
uint64_t segment_new_id(const struct segment *segment);

/* The byte by whose lock a presence, or a tethered owner, shows that it lives. */
off_t liveness_byte(const struct segment *segment, uint64_t id);

/* Gives the handle its presence. -EPROTO if others would not see it; -EAGAIN if the file has lost its name. */
int presence_open(struct segment *segment);

/* Whether a presence would be seen in the handle's file, which need not be mapped: 0, or an error as above. */
int presence_rehearse(struct segment *segment);

/* For a handle on private memory, where there is nobody else to see it. */
void presence_assume(struct segment *segment);

/* When in doubt, true. */
bool presence_is_alive(struct segment *segment, uint64_t id);

/* A descriptor of the segment, even if the host program has closed ours; or -1. */
int segment_file(struct segment *segment);

#endif
