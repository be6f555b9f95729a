/* Part of <hlock.hpp>: hlock::doubt_watch. */
#ifndef HLOCK_DOUBT_HPP
#define HLOCK_DOUBT_HPP

#include "segment.hpp"

#include <functional>

namespace hlock
{

/* It runs on a thread of the library's. It must not throw, and may make no call of hlock's. */
using doubt_callback = std::function<void(hlock_standing)>;

namespace detail
{

/* Has a holder call back for as long as it lives. Its destructor waits for a call that is in progress. */
class doubt_subscription
{
  public:
    doubt_subscription(hlock_holder *holder, doubt_callback callback)
        : holder_(holder), callback_(std::move(callback))
    {
        if (!callback_)
            fail(-EINVAL, "the callback for doubt is empty");
        check(hlock_holder_on_doubt(holder_, notify, this));
    }

    doubt_subscription(const doubt_subscription &) = delete;
    doubt_subscription &operator=(const doubt_subscription &) = delete;

    ~doubt_subscription()
    {
        hlock_holder_on_doubt(holder_, nullptr, nullptr);
    }

  private:
    static void notify(void *context, hlock_standing standing) noexcept
    {
        static_cast<doubt_subscription *>(context)->callback_(standing);
    }

    hlock_holder *holder_;
    doubt_callback callback_;
};

} // namespace detail

inline namespace v2
{

/*
 * While it lives, it reports each change in the standing of the locks that the thread which made it has in a
 * segment. That thread must destroy it. A second one for the same thread and segment throws EBUSY.
 */
class doubt_watch
{
  public:
    explicit doubt_watch(doubt_callback callback) : doubt_watch(segment(), std::move(callback))
    {
    }

    doubt_watch(const segment &where, doubt_callback callback)
        : segment_(where), subscription_(where.holder_of_thread(), std::move(callback))
    {
    }

  private:
    segment segment_;
    detail::doubt_subscription subscription_;
};

} // namespace v2
} // namespace hlock

#endif
