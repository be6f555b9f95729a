/* Part of <hlock.hpp>: hlock::cell. */
#ifndef HLOCK_CELL_HPP
#define HLOCK_CELL_HPP

#include "segment.hpp"
#include "timeout.hpp"

#include <chrono>
#include <exception>
#include <optional>

namespace hlock
{

/*
 * A named value of up to HLOCK_CELL_MAX bytes. It need not exist. A writer waits only for other writers, and throws
 * ETIMEDOUT, or EBUSY for a try, if it was given a timeout and that runs out.
 */
class cell
{
    using forever = std::chrono::hours;

  public:
    explicit cell(std::string_view name) : cell(segment(), name)
    {
    }

    cell(const segment &where, std::string_view name) : segment_(where), name_(detail::checked_name(name))
    {
    }

    const std::string &name() const noexcept
    {
        return name_;
    }

    /* Never waits. Nothing, and version 0, if it is absent. */
    std::optional<std::string> get(std::uint64_t *version = nullptr) const
    {
        detail::client &mine = segment_.linked_client();
        hlock_value value;
        const int result = mine.note(hlock_cell_get(cached_handle(mine), &value));
        if (result == -ENOENT)
            value.version = 0;
        else
            detail::check(result);
        if (version)
            *version = value.version;
        return bytes_of(value);
    }

    template <class Duration = forever> void set(std::string_view bytes, const Duration &timeout = forever::max())
    {
        std::int64_t left = detail::timeout_for(timeout);
        detail::client &mine = segment_.linked_client(left);
        detail::check(
            mine.note(hlock_cell_set(cached_handle(mine), mine.owner(), bytes.data(), bytes.size(), left)));
    }

    /*
     * Stores and returns compute(get()), calling it again if somebody else wrote meanwhile. If it throws, nothing
     * is stored.
     */
    template <class Compute, class Duration = forever>
    std::string update(Compute compute, const Duration &timeout = forever::max())
    {
        /* Not through the thread's handles, which `compute` is free to use. */
        std::int64_t left = detail::timeout_for(timeout);
        const auto link = segment_.connect(left);
        hlock_cell *opened = nullptr;
        detail::check(hlock_cell_open(link->segment.get(), name_.c_str(), &opened));
        const detail::cell_handle handle(opened);
        updater<Compute> work{compute, {}, {}};
        const int result = hlock_cell_update(opened, link->owner.get(), updater<Compute>::run, &work, left);
        if (work.thrown)
            std::rethrow_exception(work.thrown);
        detail::check(result);
        return std::move(work.bytes);
    }

    /* False if it was absent. */
    template <class Duration = forever> bool remove(const Duration &timeout = forever::max())
    {
        std::int64_t left = detail::timeout_for(timeout);
        detail::client &mine = segment_.linked_client(left);
        const int result = hlock_cell_remove(cached_handle(mine), mine.owner(), left);
        return mine.note(result) != -ENOENT && detail::check(result) == 0;
    }

  private:
    /* Carries an exception around the C library's frames. */
    template <class Compute> struct updater {
        Compute &compute;
        std::string bytes;
        std::exception_ptr thrown;

        static int run(void *context, hlock_value *value)
        {
            updater &work = *static_cast<updater *>(context);
            try {
                work.bytes = work.compute(bytes_of(*value));
            } catch (...) {
                work.thrown = std::current_exception();
                if (!work.thrown)
                    throw; /* no C++ exception: the thread is being cancelled */
                return -ECANCELED;
            }
            value->size = work.bytes.size(); /* the library refuses one that is too big */
            work.bytes.copy(reinterpret_cast<char *>(value->bytes), sizeof value->bytes);
            return 0;
        }
    };

    static std::optional<std::string> bytes_of(const hlock_value &value)
    {
        if (value.version == 0)
            return std::nullopt;
        return std::string(reinterpret_cast<const char *>(value.bytes), value.size);
    }

    /* A C handle is for one thread at a time, so each thread keeps its own. */
    hlock_cell *cached_handle(detail::client &mine) const
    {
        constexpr std::size_t most_cached = 256;
        auto &cells = mine.link->cells;
        if (const auto found = cells.find(name_); found != cells.end())
            return found->second.get();
        if (cells.size() == most_cached)
            cells.clear();
        hlock_cell *opened = nullptr;
        detail::check(mine.note(hlock_cell_open(mine.link->segment.get(), name_.c_str(), &opened)));
        cells.emplace(name_, detail::cell_handle(opened));
        return opened;
    }

    segment segment_;
    std::string name_;
};

} // namespace hlock

#endif
