/* Threads that end, processes that fork or exit, and segments that go. */
#include "case.hpp"

#include <fcntl.h>
#include <future>

static std::string other_name()
{
    return getenv("HLOCK_SEGMENT") + std::string("-other");
}

CASE(thread_ends)
{
    hlock::mutex written("written"), read("read");
    in_thread([&] { const std::scoped_lock guard(written); });
    in_thread([&] {
        const std::scoped_lock guard(written);
        pthread_exit(nullptr);
    });
    CHECK(owner_count() == 0 && counters().recoveries == 0);

    std::promise<void> has_locked;
    std::thread dying([&] {
        written.lock();
        read.lock_shared();
        has_locked.set_value();
        await_waiters(1);
    });
    has_locked.get_future().wait();
    const std::lock_guard first(written), second(read);
    CHECK(written.abandoned() && !read.abandoned());
    dying.join();
}

/* Unlocks what was locked after it was made, and then locks anew. */
struct late_user {
    hlock::mutex row{"late"};

    ~late_user()
    {
        CHECK(held("late") == "W");
        row.unlock();
        const std::scoped_lock guard(row);
        CHECK(held("late") == "W" && !row.abandoned());
    }
};

CASE(thread_local_order)
{
    in_thread([] {
        thread_local late_user user;
        user.row.lock();
    });
    pthread_key_t key;
    CHECK(pthread_key_create(&key, [](void *user) { delete static_cast<late_user *>(user); }) == 0);
    in_thread([&] {
        auto *user = new late_user;
        pthread_setspecific(key, user);
        user->row.lock();
    });
    CHECK(owner_count() == 0 && !is_marked("late"));
}

/* Before main(), and perhaps before any initialiser of the header's. */
static const struct early_user {
    std::unique_ptr<late_user> user;

    early_user()
    {
        if (!getenv("LOCK_BEFORE_MAIN"))
            return;
        user = std::make_unique<late_user>();
        user->row.lock();
    }
} early __attribute__((init_priority(200)));

CASE(static_order)
{
    CHECK(held("late") == "W");
    static hlock::mutex row("static");
    static const std::scoped_lock guard(row);
    thread_local const std::scoped_lock again(row);
}

CASE(exit_while_holding)
{
    hlock::mutex row("row");
    in_child([&] {
        row.lock();
        exit(0);
    });
    const std::scoped_lock guard(row);
    CHECK(row.abandoned());
}

CASE(fork_while_holding)
{
    hlock::mutex row("row"), vacant("vacant");
    std::unique_lock guard(row);
    in_child([&] {
        CHECK_THROWS(EPERM, row.fence());
        CHECK(!row.try_lock() && !row.try_lock_shared() && std::unique_lock(vacant, std::try_to_lock));
        in_child([&] { guard.unlock(); });
        row.unlock_and_lock_upgrade();
        CHECK_THROWS(EPERM, row.unlock_upgrade_and_lock());
        row.unlock_upgrade();
        CHECK_THROWS(EPERM, row.unlock());
    });
    CHECK(held("row") == "W");

    const pid_t child = rig_fork();
    if (child == 0) {
        row.lock();
        CHECK(held("row") == "W" && !row.abandoned());
        row.unlock();
        CHECK(held("row").empty());
        _exit(0);
    }
    await_waiters(1);
    guard.unlock();
    rig_join(child);
}

CASE(fork_among_threads)
{
    const std::string name = other_name();
    const auto use = [&] {
        hlock::mutex row(hlock::segment(name), "row");
        const std::scoped_lock guard(row);
    };
    std::atomic<bool> is_over{false};
    std::thread churn([&] {
        while (!is_over)
            in_thread(use);
    });
    for (int i = 0; i < 100; i++)
        in_child(use);
    is_over = true;
    churn.join();
}

CASE(segments)
{
    const std::string name = other_name();
    hlock_options options{};
    CHECK_THROWS(ENOENT, hlock::segment(name, options));
    CHECK_THROWS(EINVAL, hlock::segment("no spaces"));
    CHECK(hlock::segment().name() == getenv("HLOCK_SEGMENT"));

    options.flags = HLOCK_CREATE | HLOCK_EXCLUSIVE;
    options.owners = 1;
    hlock::mutex there(hlock::segment(name, options), "row"), here("row");
    CHECK_THROWS(EEXIST, hlock::segment(name, options));
    in_child([&] { const std::scoped_lock guard(there); });
    const std::scoped_lock guard(there);
    in_thread([&] {
        CHECK(std::unique_lock(here, std::try_to_lock).owns_lock());
        CHECK_THROWS(ENOSPC, there.try_lock());
    });
}

CASE(one_handle)
{
    const auto descriptors = [] {
        int count = 0;
        for (int number = 0; number < 256; number++)
            count += fcntl(number, F_GETFD) >= 0;
        return count;
    };
    const hlock::segment first(other_name());
    hlock::mutex row(first, "row");
    const std::shared_lock guard(row);
    const int before = descriptors();
    in_thread([&] {
        hlock::mutex same(hlock::segment(other_name()), "row");
        const std::shared_lock second(same);
        CHECK(descriptors() == before);
    });
}

CASE(segment_closes)
{
    const std::string name = other_name();
    std::optional<hlock::mutex> row(std::in_place, hlock::segment(name), "row");
    std::promise<void> has_used, has_closed;
    std::thread idle([&] {
        std::scoped_lock{*row};
        has_used.set_value();
        has_closed.get_future().wait();
        hlock::mutex again(hlock::segment(name), "row");
        CHECK(!again.try_lock());
    });
    has_used.get_future().wait();
    row->lock();
    CHECK(owner_count(name.c_str()) == 2);
    row.reset();
    CHECK(owner_count(name.c_str()) == 1);
    has_closed.set_value();
    idle.join();
    hlock::mutex(hlock::segment(name), "row").unlock();
    CHECK(hlock_destroy(name.c_str(), 0) == 0);
}

CASE(segment_destroyed)
{
    hlock::mutex row("row"), other("other");
    {
        const std::shared_lock outer(row);
        const std::scoped_lock inner(row);
        std::thread waiter([&] { CHECK_THROWS(EIDRM, row.lock()); });
        await_waiters(1);
        CHECK(hlock_destroy(nullptr, HLOCK_FORCE) == 0);
        waiter.join();
        CHECK_THROWS(EIDRM, row.fence());
        CHECK_THROWS(EIDRM, row.lock());
        CHECK_THROWS(EIDRM, other.lock());
    }
    std::scoped_lock{row};
    CHECK(hlock_destroy(nullptr, HLOCK_FORCE) == 0);
    const std::scoped_lock guard(row);
    CHECK(held("row") == "W");
}

CASE(folder_changes)
{
    hlock::mutex row("row");
    const std::scoped_lock guard(row);
    in_child([&] {
        setenv("HLOCK_DIR", ".", 1);
        CHECK(!row.try_lock());
    });
}
