/* The calls on locks, by name and by key. */
#include "lib/locking/lock.h"
#include "lib/locking/abandoned.h"
#include "lib/locking/lock_all.h"
#include "lib/locking/status.h"
#include "lib/owner/cache.h"
#include "lib/owner/lifetime.h"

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

int hlock_unlock_all(hlock_owner *owner)
{
    int error = owner_usable(owner);
    if (!error)
        unlock_all(owner);
    return error;
}

int hlock_lock_all(hlock_owner *owner, hlock_request *requests, size_t count, int64_t timeout_ns)
{
    int error = acquire_check(owner, HLOCK_W, timeout_ns);
    if (error || !count)
        return error;
    return requests ? lock_all(owner, requests, count, timeout_ns) : fail_null("the list of requests");
}

int hlock_status(hlock_segment *segment, const char *path, hlock_mode mode, const char *parent)
{
    char normal[PATH_ROOM];
    int error = segment_usable(segment);
    if (!error)
        error = mode_is_valid(mode) ? hlock_path_normalize(path, normal) : acquire_fail_mode(mode);
    return error ? error : lock_status(segment, normal, mode, parent);
}

int hlock_repaired(hlock_owner *owner, const char *path)
{
    struct entry *entry;
    int error = owner_usable(owner);
    if (!error)
        error = resolve(owner, path, &entry);
    return error ? error : abandoned_repair(owner, entry);
}

int hlock_repaired_all(hlock_owner *owner)
{
    int error = owner_usable(owner);
    return error ? error : abandoned_repair(owner, NULL);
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
