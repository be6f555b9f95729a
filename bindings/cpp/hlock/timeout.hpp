/*
 * Part of <hlock.hpp>: from durations and time points to the timeouts of C calls. They may be std::chrono's or
 * boost::chrono's, which Boost's locks pass on.
 */
#ifndef HLOCK_TIMEOUT_HPP
#define HLOCK_TIMEOUT_HPP

#include <hlock.h>

#include <cstdint>

namespace hlock::detail
{

/* In floating point, where no duration overflows. */
template <class Duration> long double nanoseconds_in(const Duration &duration)
{
    using period = typename Duration::period;
    constexpr long double tick = 1e9L * period::num / period::den;
    return static_cast<long double>(duration.count()) * tick;
}

/* Rounds up, since a wait must not end early. NaN is a try. */
inline std::int64_t to_timeout(long double nanoseconds) noexcept
{
    constexpr long double longest = 9e18L; /* 285 years, just short of INT64_MAX */
    if (!(nanoseconds > 0))
        return HLOCK_NO_WAIT;
    if (nanoseconds >= longest)
        return HLOCK_FOREVER;
    const auto whole = static_cast<std::int64_t>(nanoseconds);
    return static_cast<long double>(whole) < nanoseconds ? whole + 1 : whole;
}

template <class Duration> std::int64_t timeout_for(const Duration &duration)
{
    return to_timeout(nanoseconds_in(duration));
}

template <class TimePoint> std::int64_t timeout_until(const TimePoint &deadline)
{
    const long double now = nanoseconds_in(TimePoint::clock::now().time_since_epoch());
    return to_timeout(nanoseconds_in(deadline.time_since_epoch()) - now);
}

/* The library waits on the monotonic clock. The deadline's own may be slower, or be set back, and has the last
 * word. */
template <class TimePoint, class Attempt> auto attempt_until(const TimePoint &deadline, Attempt attempt)
{
    for (std::int64_t timeout = timeout_until(deadline);;) {
        auto result = attempt(timeout);
        if (result || timeout == HLOCK_NO_WAIT)
            return result;
        timeout = timeout_until(deadline);
        if (timeout == HLOCK_NO_WAIT)
            return result;
    }
}

} // namespace hlock::detail

#endif
