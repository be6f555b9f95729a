#include "lib/shm/locking/lock.h"

#include "lib/base/wording.h"
#include "lib/shm/owner/cache.h"

NEVER_INLINE int lock_in_general(struct owner *owner, struct entry *entry, hlock_mode mode, int64_t timeout_ns)
{
    int error = acquire_path(owner, entry, mode, timeout_ns);
    if (error)
        return error;
    acquire_commit(owner, entry, rights_of(mode));
    return acquire_result(owner, entry, mode);
}

static NEVER_INLINE int lock_beside_others(struct owner *owner, struct entry *entry, hlock_mode mode,
                                           int64_t timeout_ns)
{
    return lock_below(owner, entry, entry->parent, mode, timeout_ns);
}

NEVER_INLINE int lock_nested(struct owner *owner, struct entry *entry, hlock_mode mode, int64_t timeout_ns)
{
    if (owner->entries.locked || entry->lease_rights || owner_has_relatives(owner))
        return lock_beside_others(owner, entry, mode, timeout_ns);
    rights_set rights = rights_of(mode);
    int64_t now = segment_coarse_now(owner->segment);
    if (!lease_first_intents(owner, entry->parent, rights, now))
        return lock_in_general(owner, entry, mode, timeout_ns);
    if (!(entry_is_resolved(entry) || entry_reach_node(owner, entry)) || !word_enter(owner, entry, rights, now)) {
        entry_count_below(entry->parent, rights, -1);
        return lock_in_general(owner, entry, mode, timeout_ns);
    }
    entry->count = 1;
    entry->own = (uint8_t)rights;
    entry_note_locked(&owner->entries, entry);
    return acquire_result(owner, entry, mode);
}

NEVER_INLINE int convert_in_general(struct owner *owner, struct entry *entry, hlock_mode mode, int64_t timeout_ns)
{
    if (!entry->count)
        return fail_not_locked(entry->path, entry->held != 0);
    int error = rights_cover(entry->own, rights_of(mode)) ? acquire_heed_relatives(owner, entry, mode, timeout_ns)
                                                          : acquire_path(owner, entry, mode, timeout_ns);
    if (error)
        return error;
    entry_set_own(entry, rights_of(mode));
    int result = acquire_result(owner, entry, mode);
    fast_path_trim(owner, entry);
    return result;
}

static ALWAYS_INLINE void release(struct owner *owner, struct entry *entry)
{
    trace_event(owner->segment, owner->slot_index, HLOCK_EVENT_RELEASE, entry->path, mode_of(entry->own));
    entry->count = 0;
    owner->entries.locked--;
    entry_set_own(entry, 0);
    fast_path_trim(owner, entry);
}

NEVER_INLINE int unlock_in_general(struct owner *owner, struct entry *entry)
{
    if (!entry->count)
        return fail_not_locked(entry->path, entry->held != 0);
    if (entry->count == 1)
        release(owner, entry);
    else
        entry->count--;
    return 0;
}

NEVER_INLINE int finish_unlock(struct owner *owner, struct entry *entry, rights_set rights, bool must_report)
{
    if (must_report)
        serve_after_release(owner, entry);
    struct entry *above = owner->entries.locked ? entry->parent : drop_last_intents(owner, entry->parent);
    entry_count_below(above, rights, -1);
    fast_path_trim(owner, above);
    return 0;
}

void unlock_all(struct owner *owner)
{
    for (struct entry *entry; (entry = owner->entries.maybe_locked);) {
        owner->entries.maybe_locked = entry->next_locked == entry ? NULL : entry->next_locked;
        entry->next_locked = NULL;
        if (entry->count) {
            entry->count = 1;
            if (trace_is_on(owner->segment))
                unlock_in_general(owner, entry);
            else
                unlock_untraced(owner, entry);
        }
    }
}

void lock_take_up(struct owner *owner, const char *path)
{
    struct entry *entry;
    if (entry_obtain(owner, path, &entry) == 0 && entry->own & ~entry->held & RIGHT_DIRTY)
        fast_path_make_dirty(entry);
}
