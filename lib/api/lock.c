/* The calls on locks, by name and by key. */
#include "lib/shm/locking/lock.h"
#include "lib/api/entrance.h"
#include "lib/api/pending.h"
#include "lib/api/remote.h"
#include "lib/shm/locking/abandoned.h"
#include "lib/shm/locking/lock_all.h"
#include "lib/shm/locking/status.h"
#include "lib/shm/owner/cache.h"
#include "lib/shm/owner/lifetime.h"

#include <errno.h>
#include <stdlib.h>

static inline bool is_sound(const hlock_owner *owner, hlock_mode mode, int64_t timeout_ns)
{
    return likely(owner_is_ready(owner) && mode_is_valid(mode) && timeout_is_valid(timeout_ns));
}

static NEVER_INLINE int check_request(const hlock_owner *owner, hlock_mode mode, int64_t timeout_ns)
{
    int error = owner_callable(owner);
    return error ? error : acquire_check(mode, timeout_ns);
}

static inline int resolve(hlock_owner *owner, const char *path, struct entry **entry)
{
    *entry = owner->entries.recent;
    return likely(*entry && path && strcmp(path, (*entry)->path) == 0) ? 0 : entry_obtain(owner, path, entry);
}

/* For a call that was turned aside: it fails, unless it is for a server, or is a pending request's own. */
static NEVER_INLINE int request_carefully(hlock_owner *owner, const char *path, hlock_mode mode, int64_t timeout_ns,
                                          bool converts)
{
    struct entry *entry;
    int error = check_request(owner, mode, timeout_ns);
    if (!error && owner->remote)
        return (converts ? pg_convert : pg_lock)(owner->remote, path, mode, timeout_ns);
    if (!error)
        error = resolve(owner, path, &entry);
    return error ? error : (converts ? convert_in_general : lock_in_general)(owner, entry, mode, timeout_ns);
}

/* A pending request never unlocks, so one that gets through is for a server. */
static NEVER_INLINE int unlock_carefully(hlock_owner *owner, const char *path)
{
    int error = owner_refusal(owner);
    return error ? error : pg_unlock(owner->remote, path);
}

int hlock_lock(hlock_owner *owner, const char *path, hlock_mode mode, int64_t timeout_ns)
{
    if (!is_sound(owner, mode, timeout_ns))
        return request_carefully(owner, path, mode, timeout_ns, false);
    struct entry *entry;
    int error = resolve(owner, path, &entry);
    return error ? error : lock(owner, entry, mode, timeout_ns);
}

int hlock_convert(hlock_owner *owner, const char *path, hlock_mode mode, int64_t timeout_ns)
{
    if (!is_sound(owner, mode, timeout_ns))
        return request_carefully(owner, path, mode, timeout_ns, true);
    struct entry *entry;
    int error = resolve(owner, path, &entry);
    return error ? error : convert(owner, entry, mode, timeout_ns);
}

int hlock_unlock(hlock_owner *owner, const char *path)
{
    if (!owner_is_ready(owner))
        return unlock_carefully(owner, path);
    struct entry *entry;
    int error = resolve(owner, path, &entry);
    return error ? error : unlock(owner, entry);
}

int hlock_unlock_all(hlock_owner *owner)
{
    if (!owner_is_ready(owner)) {
        int error = owner_refusal(owner);
        return error ? error : pg_unlock_all(owner->remote);
    }
    unlock_all(owner);
    return 0;
}

static int lock_all_remotely(hlock_owner *owner, hlock_request *requests, size_t count, int64_t timeout_ns)
{
    for (size_t i = 0; i < count; i++) {
        if (!mode_is_valid(requests[i].mode))
            return acquire_fail_mode(requests[i].mode);
    }
    return pg_lock_all(owner->remote, requests, count, timeout_ns);
}

int hlock_lock_all(hlock_owner *owner, hlock_request *requests, size_t count, int64_t timeout_ns)
{
    int error = check_request(owner, HLOCK_W, timeout_ns);
    if (error || !count)
        return error;
    if (!requests)
        return fail_null("the list of requests");
    return (owner->remote ? lock_all_remotely : lock_all)(owner, requests, count, timeout_ns);
}

int hlock_status(hlock_segment *segment, const char *path, hlock_mode mode, const char *parent)
{
    char normal[PATH_ROOM];
    int error = segment_callable(segment);
    if (!error)
        error = mode_is_valid(mode) ? hlock_path_normalize(path, normal) : acquire_fail_mode(mode);
    if (!error && segment->remote)
        return pg_status(segment->remote, normal, mode, parent);
    return error ? error : lock_status(segment, normal, mode, parent);
}

int hlock_repaired(hlock_owner *owner, const char *path)
{
    struct entry *entry;
    int error = owner_callable(owner);
    if (!error && owner->remote)
        return pg_repaired(owner->remote, path);
    if (!error)
        error = resolve(owner, path, &entry);
    return error ? error : abandoned_repair(owner, entry);
}

int hlock_repaired_all(hlock_owner *owner)
{
    int error = owner_callable(owner);
    if (error)
        return error;
    return owner->remote ? pg_repaired_all(owner->remote) : abandoned_repair(owner, NULL);
}

int hlock_fence(hlock_owner *owner, uint64_t *token)
{
    int error = token ? owner_callable(owner) : fail_null("the place for the token");
    if (!error && owner->remote)
        return pg_fence(owner->remote, token);
    if (!error)
        *token = atomic_fetch_add(&owner->segment->header->last_fence, 1) + 1;
    return error;
}

static inline hlock_owner *owner_of(const hlock_key *key)
{
    return key ? key->owner : NULL;
}

static inline const char *path_of(const hlock_key *key)
{
    return key ? key->path : NULL;
}

static int open_remote_key(hlock_owner *owner, const char *path, hlock_key **key)
{
    char normal[PATH_ROOM];
    int length = path_normalize(path, normal);
    if (length < 0)
        return length;
    *key = calloc(1, sizeof **key + (size_t)length + 1);
    if (!*key)
        return fail_no_memory();
    (*key)->owner = owner;
    memcpy((*key)->path, normal, (size_t)length);
    owner->keys++;
    return 0;
}

int hlock_key_open(hlock_owner *owner, const char *path, hlock_key **key)
{
    if (!key)
        return fail_null("the place for the handle");
    *key = NULL;
    struct entry *entry;
    int error = owner_callable(owner);
    if (!error && owner->remote)
        return open_remote_key(owner, path, key);
    if (!error)
        error = resolve(owner, path, &entry);
    if (error)
        return error;
    *key = malloc(sizeof **key);
    if (!*key)
        return fail_no_memory();
    **key = (hlock_key){.owner = owner, .entry = entry};
    entry_pin(&owner->entries, entry);
    owner->keys++;
    return 0;
}

/* A pending request never uses a key, so one that gets through is for a server, and has its path. */
static NEVER_INLINE int request_by_path(hlock_key *key, hlock_mode mode, int64_t timeout_ns, bool converts)
{
    return request_carefully(owner_of(key), path_of(key), mode, timeout_ns, converts);
}

static NEVER_INLINE int unlock_by_path(hlock_key *key)
{
    return unlock_carefully(owner_of(key), path_of(key));
}

int hlock_key_lock(hlock_key *key, hlock_mode mode, int64_t timeout_ns)
{
    if (!is_sound(owner_of(key), mode, timeout_ns))
        return request_by_path(key, mode, timeout_ns, false);
    return lock(key->owner, key->entry, mode, timeout_ns);
}

int hlock_key_convert(hlock_key *key, hlock_mode mode, int64_t timeout_ns)
{
    if (!is_sound(owner_of(key), mode, timeout_ns))
        return request_by_path(key, mode, timeout_ns, true);
    return convert(key->owner, key->entry, mode, timeout_ns);
}

int hlock_key_unlock(hlock_key *key)
{
    return owner_is_ready(owner_of(key)) ? unlock(key->owner, key->entry) : unlock_by_path(key);
}

void hlock_key_close(hlock_key *key)
{
    if (!key)
        return;
    if (key->owner->pending) {
        pending_defer_key(key->owner->pending, key);
        return;
    }
    if (!(segment_status(key->owner->segment) & STATUS_CLOSED))
        entry_unpin(&key->owner->entries, key->entry);
    owner_key_closed(key->owner);
    free(key);
}
