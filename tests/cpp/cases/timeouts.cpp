/* Durations and clocks. */
#include "case.hpp"

#include <cmath>

using namespace std::chrono;

/* Runs at a quarter of the speed, and counts in another unit. */
struct slow_clock {
    using duration = std::chrono::duration<double, std::milli>;
    using rep = duration::rep;
    using period = duration::period;
    using time_point = std::chrono::time_point<slow_clock>;
    static constexpr bool is_steady = false;

    static time_point now()
    {
        return time_point(duration(steady_clock::now().time_since_epoch()) / 4);
    }
};

CASE(tries)
{
    hlock::mutex taken("taken"), vacant("vacant");
    const holder other("taken", HLOCK_W);
    const auto check_is_try = [&](auto limit) {
        const std::uint64_t before = counters().busy;
        CHECK(!std::unique_lock(taken, limit) && !std::shared_lock(taken, limit));
        CHECK(counters().busy == before + 2 && counters().waits == 0);
        CHECK(std::unique_lock(vacant, limit).owns_lock());
    };
    check_is_try(0s);
    check_is_try(-1ns); /* HLOCK_FOREVER, to C */
    check_is_try(hours::min());
    check_is_try(-0.5s);
    check_is_try(duration<double>(-INFINITY));
    check_is_try(duration<double>(NAN));
    check_is_try(steady_clock::now());
    check_is_try(system_clock::time_point::min());
    check_is_try(time_point<steady_clock, hours>::min());
}

CASE(huge_timeouts)
{
    hlock::mutex row("row");
    const auto check_waits = [&](auto limit) {
        row.lock();
        std::thread waiter([&] { CHECK(std::unique_lock(row, limit).owns_lock()); });
        await_waiters(1);
        row.unlock();
        waiter.join();
    };
    check_waits(nanoseconds::max());
    check_waits(hours::max());
    check_waits(hours(24 * 365 * 280));
    check_waits(duration<std::uint64_t>::max());
    check_waits(duration<double>::max());
    check_waits(duration<float>(INFINITY));
    check_waits(steady_clock::time_point::max());
    check_waits(time_point<system_clock, hours>::max());
}

CASE(never_early)
{
    hlock::mutex row("row");
    const holder other("row", HLOCK_W);
    const auto check_duration = [&](auto timeout) {
        const auto start = steady_clock::now();
        const std::uint64_t before = counters().timeouts;
        CHECK(!row.try_lock_for(timeout) && steady_clock::now() - start >= timeout);
        CHECK(counters().timeouts == before + 1);
    };
    check_duration(20ms);
    check_duration(0.02s);
    check_duration(duration<int, std::ratio<1, 60>>(1));
    check_duration(duration<int, std::pico>(1));
    const auto check_clock = [&](auto clock) {
        const auto deadline = clock.now() + 20ms;
        CHECK(!row.try_lock_shared_until(deadline) && clock.now() >= deadline);
    };
    check_clock(steady_clock());
    check_clock(system_clock());
    check_clock(slow_clock());
}
