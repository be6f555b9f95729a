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
namespace detail
{

struct cell_closer {
    void operator()(hlock_cell *cell) const noexcept
    {
        hlock_cell_close(cell);
    }
};

using cell_handle = std::unique_ptr<hlock_cell, cell_closer>;

inline cell_handle open_cell(hlock_client *client, const std::string &name)
{
    hlock_segment *segment = nullptr;
    hlock_cell *handle = nullptr;
    check(hlock_client_segment(client, &segment));
    const std::unique_ptr<hlock_segment, void (*)(hlock_segment *)> reference(segment, hlock_close);
    check(hlock_cell_open(segment, name.c_str(), &handle));
    return cell_handle(handle);
}

/* Keeps the handle that was used last. A thread takes it out for a call, since it is for one at a time. */
class cell_cache
{
  public:
    cell_cache() noexcept = default;

    /* A copy is empty. */
    cell_cache(const cell_cache &) noexcept
    {
    }

    cell_cache &operator=(const cell_cache &other) noexcept
    {
        if (this != &other)
            put(nullptr);
        return *this;
    }

    ~cell_cache()
    {
        put(nullptr);
    }

    cell_handle take() noexcept
    {
        return cell_handle(kept_.exchange(nullptr));
    }

    void put(cell_handle cell) noexcept
    {
        cell.reset(kept_.exchange(cell.release()));
    }

  private:
    std::atomic<hlock_cell *> kept_{nullptr};
};

} // namespace detail

inline namespace v2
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
        hlock_value value;
        const auto read = [&](hlock_cell *handle, hlock_owner *, std::int64_t) {
            return hlock_cell_get(handle, &value);
        };
        detail::cell_handle kept = cache_.take();
        int result = kept ? read(kept.get(), nullptr, 0) : -EBADF;
        if (is_spoilt(result))
            result = call(HLOCK_FOREVER, read);
        else
            cache_.put(std::move(kept));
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
        detail::check(
            call(detail::timeout_for(timeout), [&](hlock_cell *handle, hlock_owner *owner, std::int64_t left) {
                return hlock_cell_set(handle, owner, bytes.data(), bytes.size(), left);
            }));
    }

    /*
     * Stores and returns compute(get()), calling it again if somebody else wrote meanwhile. If it throws, nothing
     * is stored.
     */
    template <class Compute, class Duration = forever>
    std::string update(Compute compute, const Duration &timeout = forever::max())
    {
        /* Not with the thread's owner, which `compute` is free to use. */
        std::int64_t limit = detail::timeout_for(timeout);
        const detail::holder_handle holder = segment_.new_holder(limit);
        updater<Compute> work{compute, {}, {}};
        const int result =
            call(holder.get(), limit, [&](hlock_cell *handle, hlock_owner *owner, std::int64_t left) {
                return hlock_cell_update(handle, owner, updater<Compute>::run, &work, left);
            });
        if (work.thrown)
            std::rethrow_exception(work.thrown);
        detail::check(result);
        return std::move(work.bytes);
    }

    /* False if it was absent. */
    template <class Duration = forever> bool remove(const Duration &timeout = forever::max())
    {
        const int result = call(detail::timeout_for(timeout), hlock_cell_remove);
        return result != -ENOENT && detail::check(result) == 0;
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

    /* What a handle gives after a fork, after a destroy, and beside an owner of a newer segment. */
    static bool is_spoilt(int result) noexcept
    {
        return result == -EBADF || result == -EIDRM || result == -EINVAL;
    }

    /* Gives `function` a handle, the holder's owner and what is left of the timeout. */
    template <class Call> int call(hlock_holder *holder, std::int64_t timeout, Call function) const
    {
        hlock_owner *owner = nullptr;
        detail::check(detail::find_owner(holder, timeout, &owner));
        detail::cell_handle handle = cache_.take();
        int result = handle ? function(handle.get(), owner, timeout) : -EBADF;
        if (is_spoilt(result)) {
            detail::check(detail::find_owner(holder, timeout, &owner));
            handle = detail::open_cell(segment_.client(), name_);
            result = function(handle.get(), owner, timeout);
        }
        if (!is_spoilt(result))
            cache_.put(std::move(handle));
        return result;
    }

    template <class Call> int call(std::int64_t timeout, Call function) const
    {
        hlock_holder *holder = segment::holder_of_thread(segment_.client(timeout));
        return call(holder, timeout, function);
    }

    segment segment_;
    std::string name_;
    mutable detail::cell_cache cache_;
};

} // namespace v2
} // namespace hlock

#endif
