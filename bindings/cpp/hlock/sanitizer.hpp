/*
 * Part of <hlock.hpp>: tells ThreadSanitizer of the order that a lock gives. It cannot see into a library that was
 * built without it, nor follow a lock through another process, and would report races on the data under the lock.
 */
#ifndef HLOCK_SANITIZER_HPP
#define HLOCK_SANITIZER_HPP

#if defined(__SANITIZE_THREAD__)
#define HLOCK_THREAD_SANITIZER
#elif defined(__has_feature)
#if __has_feature(thread_sanitizer)
#define HLOCK_THREAD_SANITIZER
#endif
#endif

#ifdef HLOCK_THREAD_SANITIZER
#include <sanitizer/tsan_interface.h>
#endif

namespace hlock::detail
{

inline void announce_acquire([[maybe_unused]] void *address) noexcept
{
#ifdef HLOCK_THREAD_SANITIZER
    __tsan_acquire(address);
#endif
}

inline void announce_release([[maybe_unused]] void *address) noexcept
{
#ifdef HLOCK_THREAD_SANITIZER
    __tsan_release(address);
#endif
}

} // namespace hlock::detail

#undef HLOCK_THREAD_SANITIZER

#endif
