#include "lib/base/backend.h"

int key_lock_by_path(hlock_key *key, hlock_mode mode, int64_t timeout_ns, hlock_owner *owner)
{
    return owner->entrance->lock(owner, key->path, mode, timeout_ns);
}

int key_convert_by_path(hlock_key *key, hlock_mode mode, int64_t timeout_ns, hlock_owner *owner)
{
    return owner->entrance->convert(owner, key->path, mode, timeout_ns);
}

int key_unlock_by_path(hlock_key *key, hlock_owner *owner)
{
    return owner->entrance->unlock(owner, key->path);
}
