/* The operations on locks, by name and by key. */
#include "lib/shm/locking/lock.h"
#include "lib/shm/calls/calls.h"
#include "lib/shm/locking/abandoned.h"
#include "lib/shm/locking/lock_all.h"
#include "lib/shm/locking/status.h"
#include "lib/shm/owner/cache.h"

/* The last path that was looked up is most often the next as well. */
static ALWAYS_INLINE int resolve(struct owner *owner, const char *path, struct entry **entry)
{
    *entry = owner->entries.recent;
    if (likely(*entry && path && strcmp(path, (*entry)->path) == 0))
        return 0;
    int error = entry_obtain(owner, path, &owner->entries.recent);
    *entry = owner->entries.recent;
    return error;
}

/* One test serves for a segment that cannot be used, and for one that is being traced. */
static ALWAYS_INLINE bool may_unlock_quietly(const struct owner *owner)
{
    return likely(!(segment_status(owner->segment) & ~(STATUS_MARKED | STATUS_ALL_MARKED)));
}

static NEVER_INLINE int unlock_carefully(struct owner *owner, const char *path)
{
    struct entry *entry;
    int error = segment_usable(owner->segment);
    if (!error)
        error = entry_obtain(owner, path, &entry);
    return error ? error : unlock_in_general(owner, entry);
}

int shm_lock(hlock_owner *handle, const char *path, hlock_mode mode, int64_t timeout_ns)
{
    struct owner *owner = owner_of(handle);
    if (!owner_is_ready(owner))
        return segment_refusal(owner->segment);
    struct entry *entry;
    int error = resolve(owner, path, &entry);
    return error ? error : lock(owner, entry, mode, timeout_ns);
}

int shm_convert(hlock_owner *handle, const char *path, hlock_mode mode, int64_t timeout_ns)
{
    struct owner *owner = owner_of(handle);
    if (!owner_is_ready(owner))
        return segment_refusal(owner->segment);
    struct entry *entry;
    int error = resolve(owner, path, &entry);
    return error ? error : convert(owner, entry, mode, timeout_ns);
}

int shm_unlock(hlock_owner *handle, const char *path)
{
    struct owner *owner = owner_of(handle);
    if (!may_unlock_quietly(owner))
        return unlock_carefully(owner, path);
    struct entry *entry;
    int error = resolve(owner, path, &entry);
    return error ? error : unlock_untraced(owner, entry);
}

int shm_unlock_all(hlock_owner *handle)
{
    struct owner *owner = owner_of(handle);
    if (!owner_is_ready(owner))
        return segment_refusal(owner->segment);
    unlock_all(owner);
    return 0;
}

int shm_lock_all(hlock_owner *handle, hlock_request *requests, size_t count, int64_t timeout_ns)
{
    return lock_all(owner_of(handle), requests, count, timeout_ns);
}

int shm_mode_held(hlock_owner *handle, const char *path)
{
    struct entry *entry;
    int error = resolve(owner_of(handle), path, &entry);
    return error || !entry->count ? error : (int)mode_of(entry->own);
}

int shm_status(hlock_segment *segment, const char *path, hlock_mode mode, const char *parent)
{
    return lock_status(segment_of(segment), path, mode, parent);
}

int shm_mark(hlock_owner *handle, const char *path)
{
    struct entry *entry;
    int error = resolve(owner_of(handle), path, &entry);
    return error ? error : abandoned_declare(owner_of(handle), entry);
}

int shm_repaired(hlock_owner *handle, const char *path)
{
    struct entry *entry;
    int error = resolve(owner_of(handle), path, &entry);
    return error ? error : abandoned_repair(owner_of(handle), entry);
}

int shm_repaired_all(hlock_owner *handle)
{
    return abandoned_repair(owner_of(handle), NULL);
}

void shm_take_up(hlock_owner *handle, const char *path)
{
    lock_take_up(owner_of(handle), path);
}

int shm_key_open(hlock_key *key)
{
    struct entry *entry;
    int error = resolve(owner_of(key->owner), key->path, &entry);
    if (error)
        return error;
    entry_pin(&owner_of(key->owner)->entries, entry);
    key->resolved = entry;
    return 0;
}

int shm_key_lock(hlock_key *key, hlock_mode mode, int64_t timeout_ns, hlock_owner *handle)
{
    struct owner *owner = owner_of(handle);
    return owner_is_ready(owner) ? lock(owner, key->resolved, mode, timeout_ns) : segment_refusal(owner->segment);
}

int shm_key_convert(hlock_key *key, hlock_mode mode, int64_t timeout_ns, hlock_owner *handle)
{
    struct owner *owner = owner_of(handle);
    return owner_is_ready(owner) ? convert(owner, key->resolved, mode, timeout_ns)
                                 : segment_refusal(owner->segment);
}

int shm_key_unlock(hlock_key *key, hlock_owner *handle)
{
    struct owner *owner = owner_of(handle);
    return may_unlock_quietly(owner) ? unlock_untraced(owner, key->resolved) : unlock_carefully(owner, key->path);
}

void shm_key_close(hlock_key *key)
{
    entry_unpin(&owner_of(key->owner)->entries, key->resolved);
}
