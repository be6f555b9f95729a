/* Part of <hlock.hpp>: hlock::semaphore and hlock::permit. */
#ifndef HLOCK_SEMAPHORE_HPP
#define HLOCK_SEMAPHORE_HPP

#include "doubt.hpp"
#include "segment.hpp"
#include "timeout.hpp"

#include <vector>

namespace hlock
{
inline namespace v2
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
        return loan_ != nullptr;
    }

    /* For each permit, a number from 0 that no other borrowed permit has. */
    std::vector<std::uint32_t> all_slots() const
    {
        if (!loan_)
            detail::fail(-EPERM, "an empty hlock::permit has no slot");
        std::vector<std::uint32_t> numbers(loan_->count);
        detail::check(hlock_sem_slots(loan_->owner, loan_->name.c_str(), numbers.data(), numbers.size()));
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
        if (!loan_)
            detail::fail(-EPERM, "an empty hlock::permit has nothing to keep");
        return detail::safe_for(loan_->owner);
    }

    /* Reports each change in their standing until they go back, as a doubt_watch does. A second throws EBUSY. */
    void on_doubt(doubt_callback callback)
    {
        if (!loan_)
            detail::fail(-EPERM, "an empty hlock::permit has nothing to lose");
        if (!hlock_holder_id(loan_->holder.get()))
            detail::fail(-EBADF, "the hlock::permit is from before a fork, and is the parent's");
        loan_->subscription =
            std::make_unique<detail::doubt_subscription>(loan_->holder.get(), std::move(callback));
    }

    void release() noexcept
    {
        loan_.reset();
    }

  private:
    friend class semaphore;

    struct loan {
        segment where;
        detail::holder_handle holder;
        std::string name;
        std::uint32_t count;
        hlock_owner *owner = nullptr; /* once they are lent */
        std::unique_ptr<detail::doubt_subscription> subscription;

        loan(const segment &in, detail::holder_handle borrower, std::string semaphore, std::uint32_t permits)
            : where(in), holder(std::move(borrower)), name(std::move(semaphore)), count(permits)
        {
        }

        loan(const loan &) = delete;
        loan &operator=(const loan &) = delete;

        /* Closing the holder would give them back too, but its owner could then not be used again. */
        ~loan()
        {
            subscription.reset();
            const hlock_claim lent = claim();
            if (owner)
                hlock_holder_release(holder.get(), &lent, 0);
        }

        bool take(std::int64_t timeout)
        {
            const hlock_claim wanted = claim();
            if (detail::granted(hlock_holder_take(holder.get(), &wanted, timeout)))
                owner = detail::owner_of(holder.get());
            return owner != nullptr;
        }

        hlock_claim claim() const noexcept
        {
            hlock_claim permits{};
            permits.size = sizeof permits;
            permits.semaphore = name.c_str();
            permits.permits = count;
            return permits;
        }
    };

    std::unique_ptr<loan> loan_;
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
        return function(detail::owner_of(segment_.holder_of_thread()), name_.c_str(), arguments...);
    }

    bool take(std::uint32_t permits, std::int64_t timeout)
    {
        hlock_holder *holder = segment::holder_of_thread(segment_.client(timeout));
        hlock_owner *owner = nullptr;
        return detail::granted(detail::find_owner(holder, timeout, &owner)) &&
               detail::granted(hlock_sem_wait(owner, name_.c_str(), permits, timeout));
    }

    permit borrow(std::uint32_t permits, std::int64_t timeout)
    {
        if (permits == 0)
            detail::fail(-EINVAL, "cannot borrow 0 permits");
        permit borrowed;
        borrowed.loan_ = std::make_unique<permit::loan>(segment_, segment_.new_holder(timeout), name_, permits);
        if (!borrowed.loan_->take(timeout))
            borrowed.release();
        return borrowed;
    }

    segment segment_;
    std::string name_;
};

} // namespace v2
} // namespace hlock

#endif
