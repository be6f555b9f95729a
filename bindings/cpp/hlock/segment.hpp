/* Part of <hlock.hpp>: hlock::segment and hlock::join(). */
#ifndef HLOCK_SEGMENT_HPP
#define HLOCK_SEGMENT_HPP

#include "error.hpp"
#include "timeout.hpp"

#include <atomic>
#include <memory>
#include <utility>

namespace hlock
{
namespace detail
{

struct holder_closer {
    void operator()(hlock_holder *holder) const noexcept
    {
        hlock_holder_close(holder, 0);
    }
};

/* A holder that belongs to no thread. It must go before its segment. */
using holder_handle = std::unique_ptr<hlock_holder, holder_closer>;

/* A client's name as a string that, like the client, is never freed. */
inline const std::string &name_of(const hlock_client *client)
{
    struct entry {
        const hlock_client *client;
        std::string name;
        const entry *next;
    };
    static std::atomic<const entry *> entries{nullptr};
    for (const entry *known = entries; known; known = known->next) {
        if (known->client == client)
            return known->name;
    }
    auto *added = new entry{client, hlock_client_name(client), entries};
    while (!entries.compare_exchange_weak(added->next, added)) {
    }
    return added->name;
}

/* Takes the time for opening an owner off the timeout. */
inline int find_owner(hlock_holder *holder, std::int64_t &timeout, hlock_owner **owner)
{
    const deduction spent(timeout);
    return hlock_holder_owner(holder, timeout, owner);
}

inline hlock_owner *owner_of(hlock_holder *holder)
{
    hlock_owner *owner = nullptr;
    check(hlock_holder_owner(holder, HLOCK_FOREVER, &owner));
    return owner;
}

} // namespace detail

/* It keeps the linker from mixing these classes with those of code that was compiled on the headers of 1.1.0. */
inline namespace v2
{

/* Keeps a segment open, as does each mutex, semaphore and cell in it. Objects of one name are interchangeable. */
class segment
{
  public:
    /* The default segment. It is chosen and opened when the process first uses it, and stays open. */
    constexpr segment() noexcept = default;

    /* Makes it if it is absent. */
    explicit segment(std::string_view name) : segment(name, create_if_absent())
    {
    }

    /* As hlock_open(), but options.size need not be set. */
    segment(std::string_view name, const hlock_options &options)
    {
        hlock_options sized = options;
        sized.size = sizeof sized;
        detail::check(hlock_client_open(detail::checked_name(name).c_str(), &sized, &client_));
    }

    /* There is no move, which would leave the default segment behind. */
    segment(const segment &other) noexcept : client_(other.client_)
    {
        if (client_)
            hlock_client_retain(client_);
    }

    segment &operator=(segment other) noexcept
    {
        std::swap(client_, other.client_);
        return *this;
    }

    ~segment()
    {
        if (client_)
            hlock_client_close(client_);
    }

    const std::string &name() const
    {
        return detail::name_of(client());
    }

  private:
    friend class cell;
    friend class doubt_watch;
    friend class mutex;
    friend class semaphore;
    friend bool join(const segment &where);

    static hlock_options create_if_absent() noexcept
    {
        hlock_options options{};
        options.flags = HLOCK_CREATE;
        return options;
    }

    hlock_client *client() const
    {
        hlock_client *client = client_;
        if (!client)
            detail::check(hlock_client_default(&client));
        return client;
    }

    /* Takes the time for opening the default segment off the timeout. */
    hlock_client *client(std::int64_t &timeout) const
    {
        if (client_ || timeout <= 0)
            return client();
        const detail::deduction spent(timeout);
        return client();
    }

    static hlock_holder *holder_of_thread(hlock_client *client)
    {
        hlock_holder *holder = nullptr;
        detail::check(hlock_holder_of_thread(client, &holder));
        return holder;
    }

    hlock_holder *holder_of_thread() const
    {
        return holder_of_thread(client());
    }

    detail::holder_handle new_holder(std::int64_t &timeout) const
    {
        hlock_holder *holder = nullptr;
        detail::check(hlock_holder_open(client(timeout), nullptr, &holder));
        return detail::holder_handle(holder);
    }

    hlock_client *client_ = nullptr;
};

/*
 * Makes this process a child of the `hlock run` or `hlock lock` around it, and says whether there is one in that
 * segment. A thread that holds a lock joins once it has let go.
 */
inline bool join(const segment &where)
{
    return detail::check(hlock_client_join(where.client())) == 1;
}

inline bool join()
{
    return join(segment());
}

} // namespace v2
} // namespace hlock

#endif
