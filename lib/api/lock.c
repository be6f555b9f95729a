/* The calls on locks, by name and by key. */
#include "lib/api/entrance.h"
#include "lib/api/pending.h"
#include "lib/base/path.h"

#include <stdlib.h>

static ALWAYS_INLINE bool is_sound(const void *handle, hlock_mode mode, int64_t timeout_ns)
{
    return likely(handle && mode_is_valid(mode) && timeout_is_valid(timeout_ns));
}

static NEVER_INLINE int check_request(const hlock_owner *owner, hlock_mode mode, int64_t timeout_ns)
{
    int error = owner_callable(owner);
    if (!error)
        error = check_mode(mode);
    return error ? error : check_timeout(timeout_ns);
}

int hlock_lock(hlock_owner *owner, const char *path, hlock_mode mode, int64_t timeout_ns)
{
    if (!is_sound(owner, mode, timeout_ns))
        return check_request(owner, mode, timeout_ns);
    return owner->entrance->lock(owner, path, mode, timeout_ns);
}

int hlock_convert(hlock_owner *owner, const char *path, hlock_mode mode, int64_t timeout_ns)
{
    if (!is_sound(owner, mode, timeout_ns))
        return check_request(owner, mode, timeout_ns);
    return owner->entrance->convert(owner, path, mode, timeout_ns);
}

int hlock_unlock(hlock_owner *owner, const char *path)
{
    return likely(owner) ? owner->entrance->unlock(owner, path) : owner_callable(NULL);
}

int hlock_unlock_all(hlock_owner *owner)
{
    return likely(owner) ? owner->entrance->unlock_all(owner) : owner_callable(NULL);
}

int hlock_lock_all(hlock_owner *owner, hlock_request *requests, size_t count, int64_t timeout_ns)
{
    int error = check_request(owner, HLOCK_W, timeout_ns);
    if (error || !count)
        return error;
    if (!requests)
        return fail_null("the list of requests");
    for (size_t i = 0; i < count && !error; i++)
        error = check_mode(requests[i].mode);
    return error ? error : owner->backend->lock_all(owner, requests, count, timeout_ns);
}

int hlock_mode_held(hlock_owner *owner, const char *path)
{
    int error = owner_callable(owner);
    return error ? error : owner->backend->mode_held(owner, path);
}

int hlock_status(hlock_segment *segment, const char *path, hlock_mode mode, const char *parent)
{
    char normal[PATH_ROOM];
    int error = segment_callable(segment);
    if (!error)
        error = mode_is_valid(mode) ? hlock_path_normalize(path, normal) : fail_bad_mode(mode);
    return error ? error : segment->backend->status(segment, normal, mode, parent);
}

int hlock_mark(hlock_owner *owner, const char *path)
{
    int error = owner_callable(owner);
    return error ? error : owner->backend->mark(owner, path);
}

int hlock_repaired(hlock_owner *owner, const char *path)
{
    int error = owner_callable(owner);
    return error ? error : owner->backend->repaired(owner, path);
}

int hlock_repaired_all(hlock_owner *owner)
{
    int error = owner_callable(owner);
    return error ? error : owner->backend->repaired_all(owner);
}

int hlock_fence(hlock_owner *owner, uint64_t *token)
{
    int error = token ? owner_callable(owner) : fail_null("the place for the token");
    return error ? error : owner->backend->fence(owner, token);
}

/* ---- Keys ---- */

int hlock_key_open(hlock_owner *owner, const char *path, hlock_key **key)
{
    if (!key)
        return fail_null("the place for the handle");
    *key = NULL;
    char normal[PATH_ROOM];
    int error = owner_callable(owner);
    int length = error ? error : path_normalize(path, normal);
    if (length < 0)
        return length;
    hlock_key *opened = calloc(1, sizeof *opened + (size_t)length + 1);
    if (!opened)
        return fail_no_memory();
    opened->owner = owner;
    memcpy(opened->path, normal, (size_t)length);
    error = owner->backend->key_open ? owner->backend->key_open(opened) : 0;
    if (error) {
        free(opened);
        return error;
    }
    owner->keys++;
    *key = opened;
    return 0;
}

static NEVER_INLINE int check_key_request(const hlock_key *key, hlock_mode mode, int64_t timeout_ns)
{
    return check_request(key ? key->owner : NULL, mode, timeout_ns);
}

int hlock_key_lock(hlock_key *key, hlock_mode mode, int64_t timeout_ns)
{
    if (!is_sound(key, mode, timeout_ns))
        return check_key_request(key, mode, timeout_ns);
    return key->owner->entrance->key_lock(key, mode, timeout_ns, key->owner);
}

int hlock_key_convert(hlock_key *key, hlock_mode mode, int64_t timeout_ns)
{
    if (!is_sound(key, mode, timeout_ns))
        return check_key_request(key, mode, timeout_ns);
    return key->owner->entrance->key_convert(key, mode, timeout_ns, key->owner);
}

int hlock_key_unlock(hlock_key *key)
{
    return likely(key) ? key->owner->entrance->key_unlock(key, key->owner) : owner_callable(NULL);
}

void hlock_key_close(hlock_key *key)
{
    if (!key)
        return;
    hlock_owner *owner = key->owner;
    if (owner->pending) {
        pending_defer_key(owner->pending, key);
        return;
    }
    if (owner->backend && owner->backend->key_close)
        owner->backend->key_close(key);
    if (--owner->keys == 0 && !owner->backend)
        free(owner);
    free(key);
}
