/*
 * Part of <hlock.hpp>: what one thread has locked in one segment. The library keeps one mode for each path, whereas
 * nested guards each give back a mode of their own. So the modes are counted here, and it is told the strongest.
 */
#ifndef HLOCK_HOLDS_HPP
#define HLOCK_HOLDS_HPP

#include <array>
#include <cstddef>
#include <string>
#include <unordered_map>
#include <utility>

namespace hlock::detail
{

/* From the weakest. */
enum class level { none, shared, upgrade, exclusive };

class tally
{
  public:
    bool has(level wanted) const noexcept
    {
        return wanted == level::none || counts_[index(wanted)] > 0;
    }

    level strongest() const noexcept
    {
        if (has(level::exclusive))
            return level::exclusive;
        if (has(level::upgrade))
            return level::upgrade;
        return has(level::shared) ? level::shared : level::none;
    }

    void exchange(level from, level to) noexcept
    {
        if (from != level::none)
            counts_[index(from)]--;
        if (to != level::none)
            counts_[index(to)]++;
    }

    void take_from(tally &other) noexcept
    {
        for (std::size_t i = 0; i < counts_.size(); i++)
            counts_[i] += std::exchange(other.counts_[i], 0);
    }

  private:
    static std::size_t index(level held) noexcept
    {
        return static_cast<std::size_t>(held) - 1;
    }

    std::array<std::size_t, 3> counts_{};
};

struct hold {
    tally own;
    tally inherited; /* the parent's at a fork: the child's copies of its guards will still unlock them */
    bool abandoned = false;

    bool is_idle() const noexcept
    {
        return own.strongest() == level::none && inherited.strongest() == level::none;
    }
};

/* Only the last path to be looked up may be idle. Its room goes to the next, so that locking seldom allocates. */
class hold_table
{
  public:
    hold &at(const std::string &path)
    {
        if (!recent_ || recent_->first != path)
            look_up(path);
        return recent_->second;
    }

    void disown() noexcept
    {
        for (auto &entry : holds_)
            entry.second.inherited.take_from(entry.second.own);
    }

  private:
    using map = std::unordered_map<std::string, hold>;

    void look_up(const std::string &path)
    {
        const map::value_type *last = std::exchange(recent_, nullptr);
        if (last && last->second.is_idle())
            spare_ = holds_.extract(last->first);
        auto found = holds_.find(path);
        if (found == holds_.end() && spare_) {
            spare_.key() = path;
            found = holds_.insert(std::move(spare_)).position;
        } else if (found == holds_.end()) {
            found = holds_.emplace(path, hold()).first;
        }
        recent_ = &*found;
    }

    map holds_;
    map::value_type *recent_ = nullptr;
    map::node_type spare_;
};

} // namespace hlock::detail

#endif
