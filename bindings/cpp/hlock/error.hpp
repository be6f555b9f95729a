/* Part of <hlock.hpp>: from the results of C calls to exceptions. */
#ifndef HLOCK_ERROR_HPP
#define HLOCK_ERROR_HPP

#include <hlock.h>

#include <cerrno>
#include <string>
#include <string_view>
#include <system_error>

namespace hlock::detail
{

[[noreturn]] inline void fail(int error, const char *sentence)
{
    throw std::system_error(-error, std::generic_category(), sentence);
}

inline int check(int result)
{
    if (result < 0)
        fail(result, hlock_errmsg());
    return result;
}

/* For a request, to which "not now" is an answer. */
inline bool granted(int result)
{
    return result != -EBUSY && result != -ETIMEDOUT && check(result) >= 0;
}

/* C would stop at a NUL, and take the name for another. */
inline std::string checked_name(std::string_view name)
{
    if (name.find('\0') != std::string_view::npos)
        fail(-EINVAL, "a path or a name may not contain a NUL byte");
    return std::string(name);
}

} // namespace hlock::detail

#endif
