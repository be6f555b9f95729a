/*
 * Tethers: descriptors that keep an owner alive after its presence has gone.
 *
 * One may be inherited by another user's program, so it is not of the segment's file, nor of the folder. It is of
 * an empty file beside the segment, open only for reading, with an open-file-description lock on the owner's byte.
 */
#ifndef HLOCK_TETHER_H
#define HLOCK_TETHER_H

#include "lib/shm/segment/folder.h"

/* No segment's name has a '+'. */
#define TETHER_SUFFIX "+tether"

struct tether_name {
    char text[sizeof(struct file_name) + sizeof TETHER_SUFFIX];
};

struct tether_name tether_file_of(const char *segment_name);

/*
 * For a segment that has just been made, so that the file is its maker's, who can then remove it. If this fails,
 * the first tether tries again.
 */
void tether_prepare_file(const struct segment *segment);

/* The library's own copy, by which it cuts the rest. A forked child closes it. Its number starts as -1. */
struct tether {
    struct descriptor descriptor;
    struct tether *next; /* of the process's, under the process lock */
};

/* Tethers a live owner of this process, unless it is tethered still. The file is made if need be. */
int tether_open(struct segment *segment, uint32_t slot, uint64_t id, struct tether *tether);

/* Cuts it, and closes it. */
void tether_close(const struct segment *segment, struct tether *tether);

/* Ends the lock for every copy of the descriptor. False, with errno, on failure. */
bool tether_cut(int tether);

/* For an owner whose presence has gone. When in doubt, true. */
bool tether_holds(struct segment *segment, uint32_t slot, uint64_t id);

/* Whether an owner of any segment of that name is tethered; or with `except`, of any other than that one. */
bool tether_any(const struct folder *folder, const char *name, const struct segment *except);

/* For a segment that has been destroyed. The file stays while it has a tether, which keeps the name reserved. */
void tether_remove_file(const struct folder *folder, const char *name);

#endif
