/* The calls on locks, by name and by key. */
#include "lib/locking/lock.h"
#include "lib/api/entrance.h"
#include "lib/api/pending.h"
#include "lib/locking/abandoned.h"
#include "lib/locking/lock_all.h"
#include "lib/locking/status.h"
#include "lib/owner/cache.h"
#include "lib/owner/lifetime.h"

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

typedef int locking_function(hlock_owner *owner, struct entry *entry, hlock_mode mode, int64_t timeout_ns);

/* For a call that was turned aside: it fails, unless it is that of a pending request's own thread. */
static NEVER_INLINE int request_carefully(hlock_owner *owner, const char *path, hlock_mode mode, int64_t timeout_ns,
                                          locking_function *in_general)
{
    struct entry *entry;
    int error = check_request(owner, mode, timeout_ns);
    if (!error)
        error = resolve(owner, path, &entry);
    return error ? error : in_general(owner, entry, mode, timeout_ns);
}

int hlock_lock(hlock_owner *owner, const char *path, hlock_mode mode, int64_t timeout_ns)
{
    if (!is_sound(owner, mode, timeout_ns))
        return request_carefully(owner, path, mode, timeout_ns, lock_in_general);
    struct entry *entry;
    int error = resolve(owner, path, &entry);
    return error ? error : lock(owner, entry, mode, timeout_ns);
}

int hlock_convert(hlock_owner *owner, const char *path, hlock_mode mode, int64_t timeout_ns)
{
    if (!is_sound(owner, mode, timeout_ns))
        return request_carefully(owner, path, mode, timeout_ns, convert_in_general);
    struct entry *entry;
    int error = resolve(owner, path, &entry);
    return error ? error : convert(owner, entry, mode, timeout_ns);
}

int hlock_unlock(hlock_owner *owner, const char *path)
{
    if (!owner_is_ready(owner))
        return owner_refusal(owner);
    struct entry *entry;
    int error = resolve(owner, path, &entry);
    return error ? error : unlock(owner, entry);
}

int hlock_unlock_all(hlock_owner *owner)
{
    int error = owner_callable(owner);
    if (!error)
        unlock_all(owner);
    return error;
}

int hlock_lock_all(hlock_owner *owner, hlock_request *requests, size_t count, int64_t timeout_ns)
{
    int error = check_request(owner, HLOCK_W, timeout_ns);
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
    int error = owner_callable(owner);
    if (!error)
        error = resolve(owner, path, &entry);
    return error ? error : abandoned_repair(owner, entry);
}

int hlock_repaired_all(hlock_owner *owner)
{
    int error = owner_callable(owner);
    return error ? error : abandoned_repair(owner, NULL);
}

int hlock_fence(hlock_owner *owner, uint64_t *token)
{
    int error = token ? owner_callable(owner) : fail_null("the place for the token");
    if (!error)
        *token = atomic_fetch_add(&owner->segment->header->last_fence, 1) + 1;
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
    int error = owner_callable(owner);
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

int hlock_key_lock(hlock_key *key, hlock_mode mode, int64_t timeout_ns)
{
    if (!is_sound(owner_of(key), mode, timeout_ns))
        return check_request(owner_of(key), mode, timeout_ns);
    return lock(key->owner, key->entry, mode, timeout_ns);
}

int hlock_key_convert(hlock_key *key, hlock_mode mode, int64_t timeout_ns)
{
    if (!is_sound(owner_of(key), mode, timeout_ns))
        return check_request(owner_of(key), mode, timeout_ns);
    return convert(key->owner, key->entry, mode, timeout_ns);
}

int hlock_key_unlock(hlock_key *key)
{
    return owner_is_ready(owner_of(key)) ? unlock(key->owner, key->entry) : owner_refusal(owner_of(key));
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
