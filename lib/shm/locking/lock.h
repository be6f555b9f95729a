/*
 * Lock, convert and unlock, once the path has been resolved. Each has its usual case inline, and the rest in a
 * function of its own, to keep its registers few.
 */
#ifndef HLOCK_LOCK_H
#define HLOCK_LOCK_H

#include "lib/shm/locking/acquire.h"
#include "lib/shm/locking/fast_path.h"
#include "lib/shm/segment/trace.h"

int lock_in_general(struct owner *owner, struct entry *entry, hlock_mode mode, int64_t timeout_ns);
int lock_nested(struct owner *owner, struct entry *entry, hlock_mode mode, int64_t timeout_ns);
int convert_in_general(struct owner *owner, struct entry *entry, hlock_mode mode, int64_t timeout_ns);
int unlock_in_general(struct owner *owner, struct entry *entry);
int finish_unlock(struct owner *owner, struct entry *entry, rights_set rights, bool must_report);
void unlock_all(struct owner *owner);

/* Before the program is told of a polled grant: from now on, if it is W, a death leaves a mark. */
void lock_take_up(struct owner *owner, const char *path);

static ALWAYS_INLINE int lock_below(struct owner *owner, struct entry *entry, struct entry *parent, hlock_mode mode,
                                    int64_t timeout_ns)
{
    rights_set rights = rights_of(mode);
    if (!likely(fast_path_acquire(owner, entry, parent, rights)))
        return lock_in_general(owner, entry, mode, timeout_ns);
    entry->count = 1;
    entry->own = (uint8_t)rights;
    entry_note_locked(&owner->entries, entry);
    entry_count_below(parent, rights, +1);
    return acquire_result(owner, entry, mode);
}

static ALWAYS_INLINE int lock(struct owner *owner, struct entry *entry, hlock_mode mode, int64_t timeout_ns)
{
    return entry->parent ? lock_nested(owner, entry, mode, timeout_ns)
                         : lock_below(owner, entry, NULL, mode, timeout_ns);
}

static ALWAYS_INLINE int convert(struct owner *owner, struct entry *entry, hlock_mode mode, int64_t timeout_ns)
{
    rights_set rights = rights_of(mode);
    if (!entry->count || !rights_cover(rights, entry->own) || !fast_path_strengthen(owner, entry, rights))
        return convert_in_general(owner, entry, mode, timeout_ns);
    entry->own = (uint8_t)rights;
    return acquire_result(owner, entry, mode);
}

static ALWAYS_INLINE int unlock_untraced(struct owner *owner, struct entry *entry)
{
    if (!likely(entry->count == 1 && entry->home == HOME_WORD && !(entry->below[false] | entry->below[true])))
        return unlock_in_general(owner, entry);
    rights_set rights = entry->held; /* less than its own lock, if a polled grant was never collected */
    bool must_report = word_lower(owner, entry, rights, 0);
    entry->count = 0;
    entry->own = entry->held = 0;
    entry->home = HOME_NONE;
    owner->entries.locked--;
    return must_report || entry->parent ? finish_unlock(owner, entry, rights, must_report) : 0;
}

#endif
