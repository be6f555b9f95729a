/*
 * Living in someone else's process: its forks, its cancelled threads and its locked memory.
 *
 * A child must not use its parent's handles, and must not keep its parent alive. Where the kernel can, it sees to
 * both for every kind of fork, before any of the host's fork handlers run. Elsewhere our own fork handler does.
 */
#ifndef HLOCK_PROCESS_H
#define HLOCK_PROCESS_H

#include "lib/base/process_lock.h"
#include "lib/base/thread.h"
#include "lib/shm/segment/segment.h"

/* An empty handle, with one reference, which a fork will poison. */
int process_new_handle(const char *name, struct segment **segment);
void process_free_handle(struct segment *segment);

/* Maps a sparse file without touching it, even after mlockall(MCL_FUTURE). A file of -1 gives private memory. */
int process_map(const struct segment *segment, int file, uint64_t bytes, void **base);

/* Under the process lock: maps one page of the file, in such a way that no child keeps it. */
int process_map_anchor(const struct segment *segment, int file, void **anchor);
void process_unmap_anchor(void **anchor);

#endif
