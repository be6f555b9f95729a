/* Stands in for two calls of the library, and turns every request into IR, which all other such requests share. */
#include "hlock.h"

typedef int request(hlock_owner *owner, const char *path, hlock_mode mode, int64_t timeout_ns);
request real_hlock_lock, real_hlock_convert;

int hlock_lock(hlock_owner *owner, const char *path, hlock_mode mode, int64_t timeout_ns)
{
    (void)mode;
    return real_hlock_lock(owner, path, HLOCK_IR, timeout_ns);
}

int hlock_convert(hlock_owner *owner, const char *path, hlock_mode mode, int64_t timeout_ns)
{
    (void)mode;
    return real_hlock_convert(owner, path, HLOCK_IR, timeout_ns);
}
