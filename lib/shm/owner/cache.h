/* An owner's cache of entries: from the text of a path to what the owner knows about it. */
#ifndef HLOCK_CACHE_H
#define HLOCK_CACHE_H

#include "lib/shm/owner/owner.h"

void entry_cache_open(struct owner *owner);
void entry_cache_close(struct owner *owner);

/* Finds the entry for a path as the user wrote it, or makes it. An idle entry lasts until the next call. */
int entry_obtain(struct owner *owner, const char *text, struct entry **entry);

void entry_pin(struct entry_cache *cache, struct entry *entry);
void entry_unpin(struct entry_cache *cache, struct entry *entry);

#endif
