/* Part of <hlock.hpp>: one thread's owner in one segment, and the locks that it takes. */
#ifndef HLOCK_CLIENT_HPP
#define HLOCK_CLIENT_HPP

#include "error.hpp"
#include "holds.hpp"

#include <cstdint>
#include <memory>

namespace hlock::detail
{

struct closer {
    void operator()(hlock_owner *owner) const noexcept
    {
        hlock_owner_close(owner);
    }

    void operator()(hlock_cell *cell) const noexcept
    {
        hlock_cell_close(cell);
    }
};

using segment_handle = std::shared_ptr<hlock_segment>;
using owner_handle = std::unique_ptr<hlock_owner, closer>;
using cell_handle = std::unique_ptr<hlock_cell, closer>;

struct connection {
    segment_handle segment;
    owner_handle owner;
    bool is_remote = false;
    std::unordered_map<std::string, cell_handle> cells; /* those used lately */
};

class client
{
  public:
    std::unique_ptr<connection> link;

    client() = default;
    client(const client &) = delete;
    client &operator=(const client &) = delete;

    /* A thread that ends while it holds a lock has died. */
    ~client()
    {
        if (!holds_nothing())
            hlock_owner_abandon(link->owner.release());
    }

    bool holds_nothing() const noexcept
    {
        return locked_paths_ == 0;
    }

    /* A broken owner is kept for as long as the thread believes that it holds something, so that calls go on
     * failing. */
    bool needs_link() const noexcept
    {
        return !link || (broken_ && holds_nothing());
    }

    /* A write that ends in a loss may have been made, so it cannot be repeated, and is not begun on such a link. */
    bool may_be_lost() const noexcept
    {
        if (!link->is_remote || !holds_nothing())
            return false;
        const std::int64_t safe_for = hlock_owner_safe_for(owner());
        return safe_for == 0 || safe_for == -ENOLINK;
    }

    void relink(std::unique_ptr<connection> fresh) noexcept
    {
        link = std::move(fresh);
        broken_ = false;
    }

    /* In a forked child. */
    void disown() noexcept
    {
        holds_.disown();
        locked_paths_ = 0;
        broken_ = true;
    }

    /* Every result of a call through the link comes by here. */
    int note(int result)
    {
        if (is_fatal(result))
            fail_fatally(result);
        return result;
    }

    bool strengthen(const std::string &path, level from, level to, std::int64_t timeout)
    {
        hold &held = holds_.at(path);
        if (!held.own.has(from))
            fail_not_held();
        tally after = held.own;
        after.exchange(from, to);
        const bool is_first = held.own.strongest() == level::none;
        const hlock_mode mode = mode_of(after.strongest());
        const int result = note(is_first ? hlock_lock(owner(), path.c_str(), mode, timeout)
                                         : hlock_convert(owner(), path.c_str(), mode, timeout));
        if (!granted(result))
            return false;
        held.own.exchange(from, to);
        held.abandoned = result == HLOCK_ABANDONED;
        locked_paths_ += is_first;
        return true;
    }

    /* Destructors call this, so a lock that was lost, or that is the parent's, is let go in silence. */
    void weaken(const std::string &path, level from, level to)
    {
        hold &held = holds_.at(path);
        if (held.own.has(from))
            give_up(path, held.own, from, to);
        else if (held.inherited.has(from))
            held.inherited.exchange(from, to);
        else
            fail_not_held();
    }

    /* The thread may have repaired it since the grant, through any path. A conversion to the same mode tells. */
    bool is_abandoned(const std::string &path)
    {
        hold &held = own_hold(path);
        if (held.abandoned) {
            const int result = hlock_convert(owner(), path.c_str(), mode_of(held.own.strongest()), HLOCK_FOREVER);
            held.abandoned = check(note(result)) == HLOCK_ABANDONED;
        }
        return held.abandoned;
    }

    hold &own_hold(const std::string &path)
    {
        hold &held = holds_.at(path);
        if (held.own.strongest() == level::none)
            fail_not_held();
        return held;
    }

    hlock_owner *owner() const noexcept
    {
        return link->owner.get();
    }

  private:
    static hlock_mode mode_of(level held) noexcept
    {
        if (held == level::exclusive)
            return HLOCK_W;
        return held == level::upgrade ? HLOCK_U : HLOCK_R;
    }

    [[noreturn]] static void fail_not_held()
    {
        fail(-EPERM, "this thread does not hold the hlock::mutex in the mode that the call needs");
    }

    [[noreturn]] void fail_fatally(int error)
    {
        const std::string sentence = hlock_errmsg();
        broken_ = true;
        drop_broken_link();
        fail(error, sentence.c_str());
    }

    /* At once, since the name of a destroyed segment is refused until its owners have gone. */
    void drop_broken_link() noexcept
    {
        if (broken_ && holds_nothing())
            link.reset();
    }

    void give_up(const std::string &path, tally &own, level from, level to) noexcept
    {
        const level before = own.strongest();
        own.exchange(from, to);
        const level after = own.strongest();
        if (after == before)
            return;
        const bool is_last = after == level::none;
        const int result = is_last ? hlock_unlock(owner(), path.c_str())
                                   : hlock_convert(owner(), path.c_str(), mode_of(after), HLOCK_FOREVER);
        locked_paths_ -= is_last;
        broken_ = broken_ || result < 0;
        drop_broken_link();
    }

    hold_table holds_;
    std::size_t locked_paths_ = 0;
    bool broken_ = false;
};

} // namespace hlock::detail

#endif
