/* Lock, convert and unlock, by name and by key. */
#include "lib/locking/acquire.h"
#include "lib/locking/fast_path.h"
#include "lib/owner/family.h"
#include "lib/segment/trace.h"

#include <errno.h>
#include <stdlib.h>

struct hlock_key {
    hlock_owner *owner;
    struct entry *entry;
};

static inline bool is_sound(const hlock_owner *owner, hlock_mode mode, int64_t timeout_ns)
{
    return likely(owner && !(segment_status(owner->segment) & STATUS_UNUSABLE) && mode_is_valid(mode) &&
                  timeout_is_valid(timeout_ns));
}

static inline int resolve(hlock_owner *owner, const char *path, struct entry **entry)
{
    *entry = owner->entries.recent;
    return likely(*entry && path && strcmp(path, (*entry)->path) == 0) ? 0 : entry_obtain(owner, path, entry);
}

static int fail_not_locked(const struct entry *entry)
{
    return fail(-EPERM, "this owner has not locked " QUOTED "%s", entry->path,
                entry->held ? ", and has only an intent there, for a path below it" : "");
}

/* Each call has its usual case inline, and the rest in a function of its own, to keep its registers few. */

static NEVER_INLINE int lock_in_general(hlock_owner *owner, struct entry *entry, hlock_mode mode,
                                        int64_t timeout_ns)
{
    int error = acquire_path(owner, entry, mode, timeout_ns);
    if (error)
        return error;
    acquire_commit(owner, entry, rights_of(mode));
    return acquire_result(owner, entry, mode);
}

static ALWAYS_INLINE int lock_below(hlock_owner *owner, struct entry *entry, struct entry *parent, hlock_mode mode,
                                    int64_t timeout_ns)
{
    rights_set rights = rights_of(mode);
    if (!likely(fast_path_acquire(owner, entry, parent, rights)))
        return lock_in_general(owner, entry, mode, timeout_ns);
    entry->count = 1;
    entry->own = (uint8_t)rights;
    owner->entries.locked++;
    entry_count_below(parent, rights, +1);
    return acquire_result(owner, entry, mode);
}

static NEVER_INLINE int lock_nested(hlock_owner *owner, struct entry *entry, hlock_mode mode, int64_t timeout_ns)
{
    return lock_below(owner, entry, entry->parent, mode, timeout_ns);
}

static ALWAYS_INLINE int lock(hlock_owner *owner, struct entry *entry, hlock_mode mode, int64_t timeout_ns)
{
    return entry->parent ? lock_nested(owner, entry, mode, timeout_ns)
                         : lock_below(owner, entry, NULL, mode, timeout_ns);
}

static NEVER_INLINE int convert_in_general(hlock_owner *owner, struct entry *entry, hlock_mode mode,
                                           int64_t timeout_ns)
{
    if (!entry->count)
        return fail_not_locked(entry);
    int error = rights_cover(entry->own, rights_of(mode)) ? acquire_heed_relatives(owner, entry, mode, timeout_ns)
                                                          : acquire_path(owner, entry, mode, timeout_ns);
    if (error)
        return error;
    entry_set_own(entry, rights_of(mode));
    int result = acquire_result(owner, entry, mode);
    fast_path_trim(owner, entry);
    return result;
}

static ALWAYS_INLINE int convert(hlock_owner *owner, struct entry *entry, hlock_mode mode, int64_t timeout_ns)
{
    rights_set rights = rights_of(mode);
    if (!entry->count || !rights_cover(rights, entry->own) || !fast_path_strengthen(owner, entry, rights))
        return convert_in_general(owner, entry, mode, timeout_ns);
    entry->own = (uint8_t)rights;
    return acquire_result(owner, entry, mode);
}

static ALWAYS_INLINE void release(hlock_owner *owner, struct entry *entry)
{
    trace_event(owner->segment, owner->slot_index, HLOCK_EVENT_RELEASE, entry->path, mode_of(entry->own));
    entry->count = 0;
    owner->entries.locked--;
    entry_set_own(entry, 0);
    fast_path_trim(owner, entry);
}

static NEVER_INLINE int unlock_in_general(hlock_owner *owner, struct entry *entry)
{
    if (!entry->count)
        return fail_not_locked(entry);
    if (entry->count == 1)
        release(owner, entry);
    else
        entry->count--;
    return 0;
}

static NEVER_INLINE int finish_unlock(hlock_owner *owner, struct entry *entry, rights_set rights, bool must_report)
{
    if (must_report)
        serve_after_release(owner, entry);
    entry_count_below(entry->parent, rights, -1);
    fast_path_trim(owner, entry->parent);
    return 0;
}

static ALWAYS_INLINE int unlock(hlock_owner *owner, struct entry *entry)
{
    if (!likely(entry->count == 1 && entry->home == HOME_WORD && !(entry->below[false] | entry->below[true]) &&
                !trace_is_on(owner->segment)))
        return unlock_in_general(owner, entry);
    rights_set rights = entry->own;
    bool must_report = word_lower(owner, entry, rights, 0);
    entry->count = 0;
    entry->own = entry->held = 0;
    entry->home = HOME_NONE;
    owner->entries.locked--;
    return must_report || entry->parent ? finish_unlock(owner, entry, rights, must_report) : 0;
}

int hlock_lock(hlock_owner *owner, const char *path, hlock_mode mode, int64_t timeout_ns)
{
    if (!is_sound(owner, mode, timeout_ns))
        return acquire_check(owner, mode, timeout_ns);
    struct entry *entry;
    int error = resolve(owner, path, &entry);
    return error ? error : lock(owner, entry, mode, timeout_ns);
}

int hlock_convert(hlock_owner *owner, const char *path, hlock_mode mode, int64_t timeout_ns)
{
    if (!is_sound(owner, mode, timeout_ns))
        return acquire_check(owner, mode, timeout_ns);
    struct entry *entry;
    int error = resolve(owner, path, &entry);
    return error ? error : convert(owner, entry, mode, timeout_ns);
}

int hlock_unlock(hlock_owner *owner, const char *path)
{
    struct entry *entry;
    int error = owner_usable(owner);
    if (!error)
        error = resolve(owner, path, &entry);
    return error ? error : unlock(owner, entry);
}

void owner_release_locks(hlock_owner *owner)
{
    for (struct entry *entry = owner->entries.hand; owner->entries.locked; entry = entry->next_in_ring) {
        if (entry->count)
            release(owner, entry);
    }
}

int hlock_unlock_all(hlock_owner *owner)
{
    int error = owner_usable(owner);
    if (!error)
        owner_release_locks(owner);
    return error;
}

static inline hlock_owner *owner_of(const hlock_key *key)
{
    return key ? key->owner : NULL;
}

int hlock_key_open(hlock_owner *owner, const char *path, hlock_key **key)
{
    if (!key)
        return fail_null("the place for the handle");
    *key = NULL;
    struct entry *entry;
    int error = owner_usable(owner);
    if (!error)
        error = resolve(owner, path, &entry);
    if (error)
        return error;
    *key = malloc(sizeof **key);
    if (!*key)
        return fail_no_memory();
    **key = (hlock_key){owner, entry};
    entry_pin(&owner->entries, entry);
    owner->keys++;
    return 0;
}

int hlock_key_lock(hlock_key *key, hlock_mode mode, int64_t timeout_ns)
{
    if (!is_sound(owner_of(key), mode, timeout_ns))
        return acquire_check(owner_of(key), mode, timeout_ns);
    return lock(key->owner, key->entry, mode, timeout_ns);
}

int hlock_key_convert(hlock_key *key, hlock_mode mode, int64_t timeout_ns)
{
    if (!is_sound(owner_of(key), mode, timeout_ns))
        return acquire_check(owner_of(key), mode, timeout_ns);
    return convert(key->owner, key->entry, mode, timeout_ns);
}

int hlock_key_unlock(hlock_key *key)
{
    int error = owner_usable(owner_of(key));
    return error ? error : unlock(key->owner, key->entry);
}

void hlock_key_close(hlock_key *key)
{
    if (!key)
        return;
    if (!(segment_status(key->owner->segment) & STATUS_CLOSED))
        entry_unpin(&key->owner->entries, key->entry);
    owner_key_closed(key->owner);
    free(key);
}
