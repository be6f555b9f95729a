/* Part of <hlock.hpp>: hlock::mutex. */
#ifndef HLOCK_MUTEX_HPP
#define HLOCK_MUTEX_HPP

#include "sanitizer.hpp"
#include "segment.hpp"
#include "timeout.hpp"

namespace hlock
{

/*
 * The lock on a path, as the standard's SharedTimedMutex and Boost's UpgradeLockable. A lock belongs to the thread
 * that took it. It is recursive, through any object for the same path, and others see the strongest mode held.
 */
class mutex
{
  public:
    explicit mutex(std::string_view path) : mutex(segment(), path)
    {
    }

    mutex(const segment &where, std::string_view path) : segment_(where), path_(normalize(path))
    {
    }

    mutex(const mutex &) = delete;
    mutex &operator=(const mutex &) = delete;

    /* In its normal form. */
    const std::string &path() const noexcept
    {
        return path_;
    }

    /* For a holder: whether a writer died on, above or below the path, and nobody has declared a repair. */
    [[nodiscard]] bool abandoned() const
    {
        return segment_.client().is_abandoned(path_);
    }

    /* For a holder of W on the path or above it: clears the marks at and below the path. */
    void repaired()
    {
        detail::check(segment_.call(hlock_repaired, path_.c_str()));
    }

    /* For a holder: confirms that it still has the lock, and gives a number above all that the segment gave before.
     */
    [[nodiscard]] std::uint64_t fence()
    {
        segment_.client().own_hold(path_);
        std::uint64_t token = 0;
        detail::check(segment_.call(hlock_fence, &token));
        return token;
    }

    /* For a holder: for how much longer nobody else can be granted the lock, whatever the network does. */
    [[nodiscard]] std::chrono::nanoseconds safe_for() const
    {
        detail::client &mine = segment_.client();
        mine.own_hold(path_);
        return detail::safe_for(mine.owner());
    }

    /* ---- W ---- */

    void lock()
    {
        strengthen(level::none, level::exclusive);
    }

    bool try_lock()
    {
        return strengthen(level::none, level::exclusive, HLOCK_NO_WAIT);
    }

    template <class Duration> bool try_lock_for(const Duration &timeout)
    {
        return strengthen(level::none, level::exclusive, detail::timeout_for(timeout));
    }

    template <class TimePoint> bool try_lock_until(const TimePoint &deadline)
    {
        return strengthen_until(level::none, level::exclusive, deadline);
    }

    void unlock()
    {
        weaken(level::exclusive, level::none);
    }

    /* ---- R ---- */

    void lock_shared()
    {
        strengthen(level::none, level::shared);
    }

    bool try_lock_shared()
    {
        return strengthen(level::none, level::shared, HLOCK_NO_WAIT);
    }

    template <class Duration> bool try_lock_shared_for(const Duration &timeout)
    {
        return strengthen(level::none, level::shared, detail::timeout_for(timeout));
    }

    template <class TimePoint> bool try_lock_shared_until(const TimePoint &deadline)
    {
        return strengthen_until(level::none, level::shared, deadline);
    }

    void unlock_shared()
    {
        weaken(level::shared, level::none);
    }

    /* ---- U ---- */

    void lock_upgrade()
    {
        strengthen(level::none, level::upgrade);
    }

    bool try_lock_upgrade()
    {
        return strengthen(level::none, level::upgrade, HLOCK_NO_WAIT);
    }

    template <class Duration> bool try_lock_upgrade_for(const Duration &timeout)
    {
        return strengthen(level::none, level::upgrade, detail::timeout_for(timeout));
    }

    template <class TimePoint> bool try_lock_upgrade_until(const TimePoint &deadline)
    {
        return strengthen_until(level::none, level::upgrade, deadline);
    }

    void unlock_upgrade()
    {
        weaken(level::upgrade, level::none);
    }

    /* ---- Conversions. Nobody gets in between, and one that fails leaves the lock as it was. ---- */

    void unlock_upgrade_and_lock()
    {
        strengthen(level::upgrade, level::exclusive);
    }

    bool try_unlock_upgrade_and_lock()
    {
        return strengthen(level::upgrade, level::exclusive, HLOCK_NO_WAIT);
    }

    template <class Duration> bool try_unlock_upgrade_and_lock_for(const Duration &timeout)
    {
        return strengthen(level::upgrade, level::exclusive, detail::timeout_for(timeout));
    }

    template <class TimePoint> bool try_unlock_upgrade_and_lock_until(const TimePoint &deadline)
    {
        return strengthen_until(level::upgrade, level::exclusive, deadline);
    }

    bool try_unlock_shared_and_lock()
    {
        return strengthen(level::shared, level::exclusive, HLOCK_NO_WAIT);
    }

    template <class Duration> bool try_unlock_shared_and_lock_for(const Duration &timeout)
    {
        return strengthen(level::shared, level::exclusive, detail::timeout_for(timeout));
    }

    template <class TimePoint> bool try_unlock_shared_and_lock_until(const TimePoint &deadline)
    {
        return strengthen_until(level::shared, level::exclusive, deadline);
    }

    bool try_unlock_shared_and_lock_upgrade()
    {
        return strengthen(level::shared, level::upgrade, HLOCK_NO_WAIT);
    }

    template <class Duration> bool try_unlock_shared_and_lock_upgrade_for(const Duration &timeout)
    {
        return strengthen(level::shared, level::upgrade, detail::timeout_for(timeout));
    }

    template <class TimePoint> bool try_unlock_shared_and_lock_upgrade_until(const TimePoint &deadline)
    {
        return strengthen_until(level::shared, level::upgrade, deadline);
    }

    void unlock_and_lock_upgrade()
    {
        weaken(level::exclusive, level::upgrade);
    }

    void unlock_and_lock_shared()
    {
        weaken(level::exclusive, level::shared);
    }

    void unlock_upgrade_and_lock_shared()
    {
        weaken(level::upgrade, level::shared);
    }

  private:
    using level = detail::level;

    static std::string normalize(std::string_view path)
    {
        char normal[HLOCK_PATH_MAX + 1];
        detail::check(hlock_path_normalize(detail::checked_name(path).c_str(), normal));
        return normal;
    }

    /* Whatever the library's reason for giving up, this must not return without the lock. */
    void strengthen(level from, level to)
    {
        if (!strengthen(from, to, HLOCK_FOREVER))
            detail::check(-EBUSY);
    }

    /* The loss of an owner that held nothing is no loss to its thread, which asks again with a new one. */
    bool ask(detail::source &where, level from, level to, std::int64_t timeout)
    {
        detail::client &mine = detail::registry::linked_client_of(where, timeout);
        try {
            return mine.strengthen(path_, from, to, timeout);
        } catch (const std::system_error &error) {
            if (error.code() != std::errc::no_link || !mine.holds_nothing())
                throw;
        }
        detail::client &renewed = detail::registry::linked_client_of(where, timeout);
        return renewed.strengthen(path_, from, to, timeout);
    }

    bool strengthen(level from, level to, std::int64_t timeout)
    {
        detail::source &where = segment_.source();
        if (!detail::unless_late([&] { return ask(where, from, to, timeout); }))
            return false;
        detail::announce_acquire(&where); /* the whole segment, since paths overlap */
        return true;
    }

    template <class TimePoint> bool strengthen_until(level from, level to, const TimePoint &deadline)
    {
        return detail::attempt_until(deadline, [&](std::int64_t timeout) { return strengthen(from, to, timeout); });
    }

    void weaken(level from, level to)
    {
        detail::source &where = segment_.source();
        detail::announce_release(&where);
        detail::registry::client_of(where).weaken(path_, from, to);
    }

    segment segment_;
    std::string path_;
};

} // namespace hlock

#endif
