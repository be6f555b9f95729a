/* Attaching to a segment, and letting go of it. Cancellation must be off while attaching. */
#ifndef HLOCK_ATTACH_H
#define HLOCK_ATTACH_H

#include "lib/shm/segment/segment.h"

/* What is at the start of a segment's file. Only the signature has been checked. */
struct found_file {
    struct shm_identity identity;
    uint64_t size;
};

/* An empty handle with its folder open, which for NULL is the usual one. */
int segment_new(const char *folder_path, const char *name, struct segment **segment);

/*
 * Opens the file that has the handle's name, and takes a shared flock on it. That lock lasts as long as any mapping
 * made through it, and is how a migration tells that somebody is attached.
 */
int segment_open_file(struct segment *segment, struct found_file *found);

/* Trades the shared flock for an exclusive one, if nobody else has either. If that fails, it has neither. */
bool segment_take_alone(const struct segment *segment);

/* Maps the file, which is of format 2 or later, and gives the handle its presence. -EAGAIN: start again. */
int segment_attach(struct segment *segment, const struct found_file *found);

/* The handle lasts until its last reference is released. */
void segment_retain(struct segment *segment);
void segment_release(struct segment *segment);

#endif
