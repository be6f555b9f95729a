/* Locks in general: any path, in any state, one node at a time from the top. */
#ifndef HLOCK_ACQUIRE_H
#define HLOCK_ACQUIRE_H

#include "lib/shm/owner/request.h"

/* Takes rights on one node. The owner holds the intents above it. */
int acquire_node(struct request *request, struct entry *entry, rights_set rights);

/* Takes rights on a path, and intents above it. If it fails, the owner has what it had before. */
int acquire_path(struct owner *owner, struct entry *entry, hlock_mode mode, int64_t timeout_ns);

/* Counts and traces a failure, and returns it. */
int acquire_failed(const struct request *request, int error);

/* Counts one more lock of a path whose rights have been taken. */
static inline void acquire_commit(struct owner *owner, struct entry *entry, rights_set rights)
{
    if (entry->count++ == 0)
        entry_note_locked(&owner->entries, entry);
    entry_set_own(entry, entry->own | rights);
}

int acquire_eventful_result(struct owner *owner, const struct entry *entry, hlock_mode asked);

/* What to tell the caller of a lock or conversion that has been granted. */
static inline int acquire_result(struct owner *owner, const struct entry *entry, hlock_mode asked)
{
    tally(&owner->slot->counters.grants, 1);
    return likely(!segment_status(owner->segment)) ? HLOCK_OK : acquire_eventful_result(owner, entry, asked);
}

/* For a conversion that needs no new rights: has the marks of the owner's dead relatives set first. */
int acquire_heed_relatives(struct owner *owner, const struct entry *entry, hlock_mode mode, int64_t timeout_ns);

#endif
