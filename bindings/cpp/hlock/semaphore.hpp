/* Part of <hlock.hpp>: hlock::semaphore and hlock::permit. */
#ifndef HLOCK_SEMAPHORE_HPP
#define HLOCK_SEMAPHORE_HPP

#include "segment.hpp"
#include "timeout.hpp"

namespace hlock
{

/*
 * Borrowed permits, which go back when it is destroyed. It is for one thread at a time. It has an owner of its own,
 * so it may move between threads, and keeps its slots in whatever order other permits go back.
 */
class [[nodiscard]] permit
{
  public:
    permit() noexcept = default;

    /* False if a try failed, or after release() or a move. */
    explicit operator bool() const noexcept
    {
        return link_ != nullptr;
    }

    /* For each permit, a number from 0 that no other borrowed permit has. */
    std::vector<std::uint32_t> all_slots() const
    {
        if (!link_)
            detail::fail(-EPERM, "an empty hlock::permit has no slot");
        std::vector<std::uint32_t> numbers(count_);
        detail::check(hlock_sem_slots(link_->owner.get(), name_.c_str(), numbers.data(), numbers.size()));
        return numbers;
    }

    /* The first of them. */
    std::uint32_t slot() const
    {
        return all_slots().front();
    }

    /* For how much longer nobody else can be lent them, whatever the network does. */
    [[nodiscard]] std::chrono::nanoseconds safe_for() const
    {
        if (!link_)
            detail::fail(-EPERM, "an empty hlock::permit has nothing to keep");
        return detail::safe_for(link_->owner.get());
    }

    void release() noexcept
    {
        link_.reset();
    }

  private:
    friend class semaphore;

    permit(std::unique_ptr<detail::connection> link, std::string name, std::uint32_t count) noexcept
        : link_(std::move(link)), name_(std::move(name)), count_(count)
    {
    }

    std::unique_ptr<detail::connection> link_;
    std::string name_;
    std::uint32_t count_ = 0;
};

class semaphore
{
  public:
    /* One that someone else makes. Until then, calls throw ENOENT. */
    explicit semaphore(std::string_view name) : semaphore(segment(), name)
    {
    }

    semaphore(const segment &where, std::string_view name) : segment_(where), name_(detail::checked_name(name))
    {
    }

    /* Makes it if it is absent. One that is there keeps its size. */
    semaphore(std::string_view name, std::uint32_t permits) : semaphore(segment(), name, permits)
    {
    }

    semaphore(const segment &where, std::string_view name, std::uint32_t permits) : semaphore(where, name)
    {
        const int result = call(hlock_sem_create, permits);
        if (result != -EEXIST)
            detail::check(result);
    }

    const std::string &name() const noexcept
    {
        return name_;
    }

    /* ---- Borrowing: the permits come back if the process dies ---- */

    permit acquire(std::uint32_t permits = 1)
    {
        permit borrowed = borrow(permits, HLOCK_FOREVER);
        if (!borrowed)
            detail::check(-EBUSY);
        return borrowed;
    }

    permit try_acquire(std::uint32_t permits = 1)
    {
        return borrow(permits, HLOCK_NO_WAIT);
    }

    template <class Duration> permit try_acquire_for(const Duration &timeout, std::uint32_t permits = 1)
    {
        return borrow(permits, detail::timeout_for(timeout));
    }

    template <class TimePoint> permit try_acquire_until(const TimePoint &deadline, std::uint32_t permits = 1)
    {
        return detail::attempt_until(deadline, [&](std::int64_t timeout) { return borrow(permits, timeout); });
    }

    /* ---- Signalling: anyone may post, and nothing is undone at death ---- */

    void post(std::uint32_t permits = 1)
    {
        detail::check(call(hlock_sem_post, permits));
    }

    void wait(std::uint32_t permits = 1)
    {
        detail::check(call(hlock_sem_wait, permits, HLOCK_FOREVER));
    }

    bool try_wait(std::uint32_t permits = 1)
    {
        return take(permits, HLOCK_NO_WAIT);
    }

    template <class Duration> bool try_wait_for(const Duration &timeout, std::uint32_t permits = 1)
    {
        return take(permits, detail::timeout_for(timeout));
    }

    template <class TimePoint> bool try_wait_until(const TimePoint &deadline, std::uint32_t permits = 1)
    {
        return detail::attempt_until(deadline, [&](std::int64_t timeout) { return take(permits, timeout); });
    }

    /* ---- Managing ---- */

    /* The permits that are free now. */
    std::uint32_t value() const
    {
        std::uint32_t permits = 0;
        detail::check(call(hlock_sem_value, &permits));
        return permits;
    }

    std::uint32_t size() const
    {
        std::uint32_t permits = 0;
        detail::check(call(hlock_sem_size, &permits));
        return permits;
    }

    void resize(std::uint32_t permits)
    {
        detail::check(call(hlock_sem_resize, permits));
    }

    /* False if there was none. */
    bool remove()
    {
        const int result = call(hlock_sem_remove);
        return result != -ENOENT && detail::check(result) == 0;
    }

  private:
    template <class Call, class... Arguments> int call(Call function, Arguments... arguments) const
    {
        return segment_.call(function, name_.c_str(), arguments...);
    }

    bool take(std::uint32_t permits, std::int64_t timeout)
    {
        return detail::unless_late([&] {
            detail::client &mine = segment_.linked_client(timeout);
            return detail::granted(mine.note(hlock_sem_wait(mine.owner(), name_.c_str(), permits, timeout)));
        });
    }

    permit borrow(std::uint32_t permits, std::int64_t timeout)
    {
        if (permits == 0)
            detail::fail(-EINVAL, "cannot borrow 0 permits");
        permit borrowed(detail::unless_late([&] { return segment_.connect(timeout); }), name_, permits);
        if (borrowed &&
            !detail::granted(hlock_sem_acquire(borrowed.link_->owner.get(), name_.c_str(), permits, timeout)))
            borrowed.release();
        return borrowed;
    }

    segment segment_;
    std::string name_;
};

} // namespace hlock

#endif
