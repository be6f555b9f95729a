/* Linked in front of the library, this turns every request into IR, which all other such requests share. */
#include "hlock.h"

typedef int request(hlock_owner *owner, const char *path, hlock_mode mode, int64_t timeout_ns);
request __real_hlock_lock, __wrap_hlock_lock, __real_hlock_convert, __wrap_hlock_convert;

int __wrap_hlock_lock(hlock_owner *owner, const char *path, hlock_mode mode, int64_t timeout_ns)
{
    (void)mode;
    return __real_hlock_lock(owner, path, HLOCK_IR, timeout_ns);
}

int __wrap_hlock_convert(hlock_owner *owner, const char *path, hlock_mode mode, int64_t timeout_ns)
{
    (void)mode;
    return __real_hlock_convert(owner, path, HLOCK_IR, timeout_ns);
}
