/* Part of <hlock.hpp>: hlock::mutex. */
#ifndef HLOCK_MUTEX_HPP
#define HLOCK_MUTEX_HPP

#include "sanitizer.hpp"
#include "segment.hpp"
#include "timeout.hpp"

namespace hlock
{
inline namespace v2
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
        const claim mine(path_, none);
        return check_held(hlock_holder_abandoned(segment_.holder_of_thread(), mine.get())) == HLOCK_ABANDONED;
    }

    /* For a holder of W on the path or above it: clears the marks at and below the path. */
    void repaired()
    {
        detail::check(hlock_repaired(detail::owner_of(segment_.holder_of_thread()), path_.c_str()));
    }

    /* For a holder: confirms that it still has the lock, and gives a number above all that the segment gave before.
     */
    [[nodiscard]] std::uint64_t fence()
    {
        std::uint64_t token = 0;
        detail::check(hlock_fence(holding_owner(), &token));
        return token;
    }

    /* For a holder: for how much longer nobody else can be granted the lock, whatever the network does. */
    [[nodiscard]] std::chrono::nanoseconds safe_for() const
    {
        return detail::safe_for(holding_owner());
    }

    /* ---- W ---- */

    void lock()
    {
        strengthen(none, HLOCK_W);
    }

    bool try_lock()
    {
        return strengthen(none, HLOCK_W, HLOCK_NO_WAIT);
    }

    template <class Duration> bool try_lock_for(const Duration &timeout)
    {
        return strengthen(none, HLOCK_W, detail::timeout_for(timeout));
    }

    template <class TimePoint> bool try_lock_until(const TimePoint &deadline)
    {
        return strengthen_until(none, HLOCK_W, deadline);
    }

    void unlock()
    {
        weaken(HLOCK_W, none);
    }

    /* ---- R ---- */

    void lock_shared()
    {
        strengthen(none, HLOCK_R);
    }

    bool try_lock_shared()
    {
        return strengthen(none, HLOCK_R, HLOCK_NO_WAIT);
    }

    template <class Duration> bool try_lock_shared_for(const Duration &timeout)
    {
        return strengthen(none, HLOCK_R, detail::timeout_for(timeout));
    }

    template <class TimePoint> bool try_lock_shared_until(const TimePoint &deadline)
    {
        return strengthen_until(none, HLOCK_R, deadline);
    }

    void unlock_shared()
    {
        weaken(HLOCK_R, none);
    }

    /* ---- U ---- */

    void lock_upgrade()
    {
        strengthen(none, HLOCK_U);
    }

    bool try_lock_upgrade()
    {
        return strengthen(none, HLOCK_U, HLOCK_NO_WAIT);
    }

    template <class Duration> bool try_lock_upgrade_for(const Duration &timeout)
    {
        return strengthen(none, HLOCK_U, detail::timeout_for(timeout));
    }

    template <class TimePoint> bool try_lock_upgrade_until(const TimePoint &deadline)
    {
        return strengthen_until(none, HLOCK_U, deadline);
    }

    void unlock_upgrade()
    {
        weaken(HLOCK_U, none);
    }

    /* ---- Conversions. Nobody gets in between, and one that fails leaves the lock as it was. ---- */

    void unlock_upgrade_and_lock()
    {
        strengthen(HLOCK_U, HLOCK_W);
    }

    bool try_unlock_upgrade_and_lock()
    {
        return strengthen(HLOCK_U, HLOCK_W, HLOCK_NO_WAIT);
    }

    template <class Duration> bool try_unlock_upgrade_and_lock_for(const Duration &timeout)
    {
        return strengthen(HLOCK_U, HLOCK_W, detail::timeout_for(timeout));
    }

    template <class TimePoint> bool try_unlock_upgrade_and_lock_until(const TimePoint &deadline)
    {
        return strengthen_until(HLOCK_U, HLOCK_W, deadline);
    }

    bool try_unlock_shared_and_lock()
    {
        return strengthen(HLOCK_R, HLOCK_W, HLOCK_NO_WAIT);
    }

    template <class Duration> bool try_unlock_shared_and_lock_for(const Duration &timeout)
    {
        return strengthen(HLOCK_R, HLOCK_W, detail::timeout_for(timeout));
    }

    template <class TimePoint> bool try_unlock_shared_and_lock_until(const TimePoint &deadline)
    {
        return strengthen_until(HLOCK_R, HLOCK_W, deadline);
    }

    bool try_unlock_shared_and_lock_upgrade()
    {
        return strengthen(HLOCK_R, HLOCK_U, HLOCK_NO_WAIT);
    }

    template <class Duration> bool try_unlock_shared_and_lock_upgrade_for(const Duration &timeout)
    {
        return strengthen(HLOCK_R, HLOCK_U, detail::timeout_for(timeout));
    }

    template <class TimePoint> bool try_unlock_shared_and_lock_upgrade_until(const TimePoint &deadline)
    {
        return strengthen_until(HLOCK_R, HLOCK_U, deadline);
    }

    void unlock_and_lock_upgrade()
    {
        weaken(HLOCK_W, HLOCK_U);
    }

    void unlock_and_lock_shared()
    {
        weaken(HLOCK_W, HLOCK_R);
    }

    void unlock_upgrade_and_lock_shared()
    {
        weaken(HLOCK_U, HLOCK_R);
    }

  private:
    static constexpr hlock_mode none{};

    /* The thread's hold on a path in that mode, or with `none` in any. */
    class claim
    {
      public:
        claim(const std::string &path, hlock_mode mode) noexcept : request_{path.c_str(), mode, 0}
        {
            claim_.size = sizeof claim_;
            claim_.flags = mode == none ? 0 : HLOCK_BY_MODE;
            claim_.requests = &request_;
            claim_.count = 1;
        }

        claim(const claim &) = delete;
        claim &operator=(const claim &) = delete;

        const hlock_claim *get() const noexcept
        {
            return &claim_;
        }

      private:
        mutable hlock_request request_;
        hlock_claim claim_{};
    };

    static int check_held(int result)
    {
        if (result == -EPERM)
            detail::fail(result, "this thread does not hold the hlock::mutex in the mode that the call needs");
        return detail::check(result);
    }

    hlock_owner *holding_owner() const
    {
        hlock_holder *holder = segment_.holder_of_thread();
        hlock_hold_info info;
        if (!detail::check(hlock_holder_find(holder, claim(path_, none).get(), 0, &info)))
            check_held(-EPERM);
        return detail::owner_of(holder);
    }

    static std::string normalize(std::string_view path)
    {
        char normal[HLOCK_PATH_MAX + 1];
        detail::check(hlock_path_normalize(detail::checked_name(path).c_str(), normal));
        return normal;
    }

    /* Whatever the library's reason for giving up, this must not return without the lock. */
    void strengthen(hlock_mode from, hlock_mode to)
    {
        if (!strengthen(from, to, HLOCK_FOREVER))
            detail::check(-EBUSY);
    }

    bool strengthen(hlock_mode from, hlock_mode to, std::int64_t timeout)
    {
        hlock_client *client = segment_.client(timeout);
        hlock_holder *holder = segment::holder_of_thread(client);
        const int result = from == none ? hlock_holder_take(holder, claim(path_, to).get(), timeout)
                                        : hlock_holder_convert(holder, claim(path_, from).get(), to, timeout);
        if (result == -EBUSY || result == -ETIMEDOUT)
            return false;
        check_held(result);
        detail::announce_acquire(client); /* the whole segment, since paths overlap */
        return true;
    }

    template <class TimePoint> bool strengthen_until(hlock_mode from, hlock_mode to, const TimePoint &deadline)
    {
        return detail::attempt_until(deadline, [&](std::int64_t timeout) { return strengthen(from, to, timeout); });
    }

    /* Destructors call this, so a lock that was lost, or that is the parent's, is let go in silence. */
    void weaken(hlock_mode from, hlock_mode to)
    {
        hlock_client *client = segment_.client();
        hlock_holder *holder = segment::holder_of_thread(client);
        detail::announce_release(client);
        const claim held(path_, from);
        const int result = to == none ? hlock_holder_release(holder, held.get(), HLOCK_WEAKEN)
                                      : hlock_holder_convert(holder, held.get(), to, HLOCK_FOREVER);
        if (result == -EPERM)
            check_held(result);
    }

    segment segment_;
    std::string path_;
};

} // namespace v2
} // namespace hlock

#endif
