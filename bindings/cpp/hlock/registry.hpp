/*
 * Part of <hlock.hpp>: the segments that this process has named, and the client that each thread has in them.
 *
 * Nothing here has a destructor that runs at exit, so static and thread_local objects may lock and unlock in any
 * order of destruction. No call of the library is made under the registry's mutex, as any of them may be slow.
 */
#ifndef HLOCK_REGISTRY_HPP
#define HLOCK_REGISTRY_HPP

#include "client.hpp"
#include "timeout.hpp"

#include <algorithm>
#include <atomic>
#include <cstdlib>
#include <pthread.h>
#include <vector>

namespace hlock::detail
{

/* A segment by name. It is never freed, and outlasts the handles that a fork or a destroy spoils. */
struct source {
    std::string folder, shown_name;
    source *next = nullptr;
    std::atomic<std::size_t> users{0}; /* hlock::segment objects; it leaves 0 only under the mutex */

    /* Under the mutex. */
    std::string name; /* as given, perhaps with a password */
    hlock_options options{};
    segment_handle handle;
    std::vector<client *> clients;
};

struct thread_client {
    source *from = nullptr;
    thread_client *next = nullptr;
    client state;
};

/* Visible, so that shared libraries which hide their symbols still give a thread one owner between them. */
class __attribute__((visibility("default"))) registry
{
  public:
    /* The caller becomes one of its users. name NULL: the default segment. */
    static source &open(const char *name, hlock_options options)
    {
        const std::string given = name ? name : environment("HLOCK_SEGMENT");
        options.size = sizeof options;
        segment_handle handle = open_handle(name, options);
        options.flags &= ~(HLOCK_EXCLUSIVE | HLOCK_FORCE);

        std::unique_ptr<connection> old_link;
        const guard locked;
        source &from = find_or_add(environment("HLOCK_DIR"), hlock_segment_name(handle.get()));
        from.name = given.empty() ? from.shown_name : given;
        /* Threads share one handle, as each takes descriptors and address space. connect() replaces a spoilt one.
         */
        if (!from.handle || from.options.flags & HLOCK_INSPECT)
            from.handle.swap(handle);
        from.options = options;
        from.users++;
        /* The name may stand for a new segment by now. */
        if (client *mine = find_client(from); mine && mine->holds_nothing())
            old_link = std::move(mine->link);
        return from;
    }

    /* With no user left, no thread is in a call on the segment, so their idle owners can be closed from here. */
    static void leave(source &from) noexcept
    {
        if (--from.users > 0)
            return;
        while (take_idle_link(from)) {
        }
        segment_handle handle;
        const guard locked;
        if (from.users == 0)
            handle.swap(from.handle);
    }

    /* Settled at its first use, and open from then on. */
    static source &default_source()
    {
        source *settled = default_.load(std::memory_order_acquire);
        if (settled)
            return *settled;
        hlock_options options{};
        options.flags = HLOCK_CREATE;
        source &opened = open(nullptr, options);
        if (default_.compare_exchange_strong(settled, &opened))
            return opened;
        leave(opened);
        return *settled;
    }

    /* The calling thread's. It may have no link. */
    static client &client_of(source &from)
    {
        client *found = find_client(from);
        return found ? *found : add_client(from);
    }

    /* These three take the time for opening an owner off the timeout, and throw if a server is silent for all of
     * it. */
    static client &linked_client_of(source &from, std::int64_t &timeout)
    {
        client &mine = client_of(from);
        if (mine.needs_link())
            mine.relink(connect(from, timeout));
        return mine;
    }

    static client &sure_client_of(source &from, std::int64_t &timeout)
    {
        client &mine = linked_client_of(from, timeout);
        if (mine.may_be_lost())
            mine.relink(connect(from, timeout));
        return mine;
    }

    /* A new owner, through a new handle if the old one came through a fork or its segment has gone. */
    static std::unique_ptr<connection> connect(source &from, std::int64_t &timeout)
    {
        const deduction spent(timeout);
        auto made = std::make_unique<connection>();
        {
            const guard locked;
            made->segment = from.handle;
        }
        hlock_owner *owner = nullptr;
        int result = hlock_owner_open_timed(made->segment.get(), nullptr, timeout, &owner);
        if (is_fatal(result)) {
            made->segment = reopen(from, made->segment);
            result = hlock_owner_open_timed(made->segment.get(), nullptr, timeout, &owner);
        }
        check(result);
        made->owner.reset(owner);
        made->is_remote = hlock_segment_grace(made->segment.get()) > 0;
        if (made->is_remote && !leaves_at_exit_.exchange(true))
            leaves_at_exit_ = std::atexit(leave_servers) == 0;
        return made;
    }

    static bool install_handlers() noexcept
    {
        pthread_once(&once_, [] {
            install_error_ = pthread_key_create(&thread_key_, end_thread);
            if (!install_error_)
                install_error_ = pthread_atfork(lock, unlock, start_child);
        });
        return !install_error_;
    }

  private:
    struct guard {
        guard() noexcept
        {
            install_handlers();
            lock();
        }

        guard(const guard &) = delete;
        guard &operator=(const guard &) = delete;

        ~guard()
        {
            unlock();
        }
    };

    static void lock() noexcept
    {
        pthread_mutex_lock(&mutex_);
    }

    static void unlock() noexcept
    {
        pthread_mutex_unlock(&mutex_);
    }

    static const char *environment(const char *variable) noexcept
    {
        const char *value = secure_getenv(variable);
        return value ? value : "";
    }

    static segment_handle open_handle(const char *name, const hlock_options &options)
    {
        if (!install_handlers())
            fail(-install_error_, "hlock cannot install its handlers for forks and for threads that end");
        hlock_segment *opened = nullptr;
        check(hlock_open(name, &options, &opened));
        return {opened, hlock_close};
    }

    static segment_handle reopen(source &from, const segment_handle &spoilt)
    {
        if (from.folder != environment("HLOCK_DIR"))
            fail(-EINVAL, "cannot open the segment again, because HLOCK_DIR has changed");
        const auto [name, options] = [&] {
            const guard locked;
            return std::pair(from.name, from.options);
        }();
        segment_handle fresh = open_handle(name.c_str(), options);
        const guard locked;
        if (from.handle == spoilt)
            from.handle.swap(fresh);
        return from.handle;
    }

    static source &find_or_add(const char *folder, const char *shown_name)
    {
        for (source *known = sources_; known; known = known->next) {
            if (known->shown_name == shown_name && known->folder == folder)
                return *known;
        }
        auto added = std::make_unique<source>();
        added->folder = folder;
        added->shown_name = shown_name;
        added->next = sources_;
        sources_ = added.release();
        return *sources_;
    }

    static std::unique_ptr<connection> take_idle_link(source &from) noexcept
    {
        const guard locked;
        if (from.users > 0)
            return nullptr;
        for (client *each : from.clients) {
            if (each->link && each->holds_nothing())
                return std::move(each->link);
        }
        return nullptr;
    }

    static client *find_client(const source &from) noexcept
    {
        thread_client *mine = clients_;
        while (mine && mine->from != &from)
            mine = mine->next;
        return mine ? &mine->state : nullptr;
    }

    static client &add_client(source &from)
    {
        auto added = std::make_unique<thread_client>();
        added->from = &from;
        added->next = clients_;
        if (const int error = pthread_setspecific(thread_key_, &thread_key_))
            fail(-error, "hlock cannot arrange to learn when this thread ends");
        const guard locked;
        from.clients.push_back(&added->state);
        clients_ = added.release();
        return clients_->state;
    }

    /* It lets one round of destructors pass, so that those of other keys can still unlock what the thread holds. */
    static void end_thread(void *round) noexcept
    {
        if (round == &thread_key_ && pthread_setspecific(thread_key_, &once_) == 0)
            return;
        while (clients_) {
            const std::unique_ptr<thread_client> ended(std::exchange(clients_, clients_->next));
            const guard locked;
            std::vector<client *> &listed = ended->from->clients;
            listed.erase(std::find(listed.begin(), listed.end(), &ended->state));
        }
    }

    /* A server keeps an owner that ends with its process for a grace. A later lock opens another. */
    static void leave_servers() noexcept
    {
        for (thread_client *mine = clients_; mine; mine = mine->next)
            take_idle_remote_link(mine->state);
    }

    static std::unique_ptr<connection> take_idle_remote_link(client &mine) noexcept
    {
        const guard locked;
        return mine.link && mine.link->is_remote && mine.holds_nothing() ? std::move(mine.link) : nullptr;
    }

    /* The other threads have vanished, perhaps in the middle of a call, so their clients are never touched again.
     */
    static void start_child() noexcept
    {
        for (source *known = sources_; known; known = known->next)
            known->clients.clear();
        for (thread_client *mine = clients_; mine; mine = mine->next) {
            mine->state.disown();
            mine->from->clients.push_back(&mine->state); /* where it had room before */
        }
        unlock();
    }

    static inline pthread_once_t once_ = PTHREAD_ONCE_INIT;
    static inline int install_error_ = 0;
    static inline pthread_key_t thread_key_{};
#pragma GCC diagnostic push
#pragma GCC diagnostic ignored "-Wzero-as-null-pointer-constant"
    static inline pthread_mutex_t mutex_ = PTHREAD_MUTEX_INITIALIZER; /* a std::mutex may have a destructor */
#pragma GCC diagnostic pop
    static inline source *sources_ = nullptr;
    static inline std::atomic<source *> default_{nullptr};
    static inline std::atomic<bool> leaves_at_exit_{false};
    static inline thread_local thread_client *clients_ = nullptr;
};

/* Before main(), so that no fork can fall in the middle of it, and so that the program's own handlers may lock. */
inline const bool handlers_installed = registry::install_handlers();

} // namespace hlock::detail

#endif
