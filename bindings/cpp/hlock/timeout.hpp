/*
 * Part of <hlock.hpp>: from durations and time points to the timeouts of C calls. They may be std::chrono's or
 * boost::chrono's, which Boost's locks pass on.
 */
#ifndef HLOCK_TIMEOUT_HPP
#define HLOCK_TIMEOUT_HPP

#include <hlock.h>

#include <algorithm>
#include <chrono>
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

/* Takes its own lifetime off a timeout, which stays one. A try, or a wait with no limit, reads no clock. */
class deduction
{
  public:
    explicit deduction(std::int64_t &timeout) noexcept : timeout_(timeout), start_(timeout > 0 ? now() : 0)
    {
    }

    deduction(const deduction &) = delete;
    deduction &operator=(const deduction &) = delete;

    ~deduction()
    {
        if (timeout_ > 0)
            timeout_ = std::max<std::int64_t>(timeout_ - (now() - start_), 1);
    }

  private:
    static std::int64_t now() noexcept
    {
        return std::chrono::nanoseconds(std::chrono::steady_clock::now().time_since_epoch()).count();
    }

    std::int64_t &timeout_;
    const std::int64_t start_;
};

/* Nothing is safe once it is lost. */
inline std::chrono::nanoseconds safe_for(const hlock_owner *owner) noexcept
{
    const std::int64_t left = hlock_owner_safe_for(owner);
    return std::chrono::nanoseconds(left > 0 ? left : 0);
}

} // namespace hlock::detail

#endif
