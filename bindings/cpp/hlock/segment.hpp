/* Part of <hlock.hpp>: hlock::segment. */
#ifndef HLOCK_SEGMENT_HPP
#define HLOCK_SEGMENT_HPP

#include "registry.hpp"

namespace hlock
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
        : source_(&detail::registry::open(detail::checked_name(name).c_str(), options))
    {
    }

    /* There is no move, which would leave the default segment behind. */
    segment(const segment &other) noexcept : source_(other.source_)
    {
        if (source_)
            source_->users++;
    }

    segment &operator=(segment other) noexcept
    {
        std::swap(source_, other.source_);
        return *this;
    }

    ~segment()
    {
        if (source_)
            detail::registry::leave(*source_);
    }

    const std::string &name() const
    {
        return source().shown_name;
    }

  private:
    friend class cell;
    friend class mutex;
    friend class semaphore;

    static hlock_options create_if_absent() noexcept
    {
        hlock_options options{};
        options.flags = HLOCK_CREATE;
        return options;
    }

    detail::source &source() const
    {
        return source_ ? *source_ : detail::registry::default_source();
    }

    detail::client &client() const
    {
        return detail::registry::client_of(source());
    }

    detail::client &linked_client(std::int64_t &timeout) const
    {
        return detail::registry::sure_client_of(source(), timeout);
    }

    detail::client &linked_client() const
    {
        std::int64_t timeout = HLOCK_FOREVER;
        return linked_client(timeout);
    }

    /* Makes a C call with the thread's owner. */
    template <class Call, class... Arguments> int call(Call function, Arguments... arguments) const
    {
        detail::client &mine = linked_client();
        return mine.note(function(mine.owner(), arguments...));
    }

    /* An owner that belongs to no thread. It opens with no system call if the thread's own is open. */
    std::unique_ptr<detail::connection> connect(std::int64_t &timeout) const
    {
        linked_client(timeout);
        return detail::registry::connect(source(), timeout);
    }

    detail::source *source_ = nullptr;
};

} // namespace hlock

#endif
