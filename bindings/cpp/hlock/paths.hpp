/* Part of <hlock.hpp>: the paths that stand for files and texts. */
#ifndef HLOCK_PATHS_HPP
#define HLOCK_PATHS_HPP

#include "error.hpp"

namespace hlock
{

/* The path that `hlock run --file` locks. The name is a string of any kind, or a std::filesystem::path. */
template <class Name> std::string file(const Name &name)
{
    char path[HLOCK_PATH_MAX + 1];
    detail::check(hlock_file_path(detail::checked_name(static_cast<std::string>(name)).c_str(), path));
    return path;
}

/* The path that `hlock run --literal` locks. */
inline std::string literal(std::string_view text)
{
    char path[HLOCK_COMPONENT_MAX + 1];
    detail::check(hlock_literal_path(detail::checked_name(text).c_str(), path));
    return path;
}

} // namespace hlock

#endif
