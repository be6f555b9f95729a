/* hlock::mutex under the standard's guards. */
#include "case.hpp"

#include <condition_variable>
#include <deque>

static_assert(!std::is_copy_constructible_v<hlock::mutex> && !std::is_move_assignable_v<hlock::mutex>);

CASE(guards)
{
    hlock::mutex row("/db//orders/./17/");
    CHECK(row.path() == "db/orders/17");
    {
        const std::scoped_lock guard(row);
        CHECK(held("db/orders/17") == "W" && held("db") == "IW");
        in_thread([&] { CHECK(!row.try_lock() && !row.try_lock_shared() && !row.try_lock_upgrade()); });
        in_thread([] { CHECK(!hlock::mutex("db").try_lock_shared()); });
    }
    {
        const std::shared_lock guard(row);
        in_thread([&] {
            const std::shared_lock second(row, std::try_to_lock);
            CHECK(second && held("db/orders/17") == "R R" && !row.try_lock());
        });
    }
    CHECK_THROWS(EIO, std::scoped_lock(row), throw std::system_error(EIO, std::generic_category()));
    CHECK(held("db").empty() && !is_marked("db/orders/17"));
}

/* Every other thread names the two in the opposite order, which std::scoped_lock must sort out. */
CASE(exclusion)
{
    enum { PROCESSES = 3, THREADS = 4, ROUNDS = 300 };
    auto *counts = static_cast<volatile long *>(rig_shared(2 * sizeof(long)));
    hlock::mutex first("accounts/1"), second("accounts/2"), both("accounts");
    const auto work = [&](hlock::mutex *one, hlock::mutex *other) {
        for (int round = 0; round < ROUNDS; round++) {
            {
                const std::scoped_lock guard(*one, *other);
                const long count = counts[0] = counts[0] + 1;
                if (round % 16 == 0)
                    std::this_thread::yield();
                counts[1] = count;
            }
            const std::shared_lock guard(both);
            CHECK(counts[0] == counts[1]);
        }
    };
    std::vector<pid_t> children;
    while (children.size() < PROCESSES) {
        children.push_back(rig_fork());
        if (children.back() != 0)
            continue;
        std::vector<std::thread> threads;
        for (int i = 0; i < THREADS; i++)
            threads.emplace_back(work, i % 2 ? &first : &second, i % 2 ? &second : &first);
        for (std::thread &thread : threads)
            thread.join();
        _exit(0);
    }
    for (const pid_t child : children)
        rig_join(child);
    CHECK(counts[1] == PROCESSES * THREADS * ROUNDS);
}

CASE(condition_variable)
{
    hlock::mutex queue("queue");
    std::condition_variable_any changed;
    int turn = 0;
    const auto play = [&](int parity) {
        for (int round = 0; round < 100; round++) {
            std::unique_lock guard(queue);
            changed.wait(guard, [&] { return turn % 2 == parity; });
            turn++;
            changed.notify_all();
        }
    };
    std::thread odd(play, 1), even(play, 0);
    std::shared_lock reading(queue);
    changed.wait(reading, [&] { return turn == 200; });
    CHECK(!changed.wait_for(reading, 1ms, [] { return false; }) && held("queue") == "R");
    odd.join();
    even.join();
}

CASE(two_objects)
{
    const hlock::segment by_name(getenv("HLOCK_SEGMENT"));
    hlock::mutex one("db/orders"), other(by_name, "/db/orders/"), above("db");
    {
        const std::scoped_lock guard(one, other, above);
        CHECK(held("db/orders") == "W" && held("db") == "W");
    }
    one.lock();
    other.lock();
    one.unlock();
    in_thread([&] { CHECK(!other.try_lock_shared()); });
    hlock::mutex("db/orders").unlock();
    CHECK(held("db").empty());
}

CASE(nested_modes)
{
    hlock::mutex row("row");
    row.lock_shared();
    row.lock();
    row.lock_upgrade();
    row.unlock_upgrade_and_lock();
    row.unlock_and_lock_upgrade();
    CHECK(held("row") == "W");
    row.unlock();
    CHECK(held("row") == "U");
    row.unlock_upgrade();
    CHECK(held("row") == "R");
    row.unlock_shared();
    CHECK(held("row").empty());
}

CASE(many_paths)
{
    std::deque<hlock::mutex> rows;
    for (int i = 0; i < 2000; i++) {
        rows.emplace_back("db/" + std::to_string(i)).lock();
        hlock::mutex passing("passing/" + std::to_string(i));
        const std::shared_lock guard(passing);
    }
    CHECK(held("db/0") == "W" && held("db/1999") == "W" && held("passing").empty());
    for (std::size_t i = 0; i < rows.size(); i++)
        rows[i * 7 % rows.size()].unlock();
    CHECK(held("db").empty());
}

CASE(misuse)
{
    CHECK_THROWS(EINVAL, hlock::mutex(""));
    CHECK_THROWS(EINVAL, hlock::mutex("db/../etc"));
    CHECK_THROWS(EINVAL, hlock::mutex(std::string_view("db\0orders", 9)));
    CHECK_THROWS(ENAMETOOLONG, hlock::mutex(std::string(5000, 'x')));
    hlock::mutex row(std::string_view("rows", 3));
    CHECK_THROWS(EPERM, row.unlock());
    CHECK_THROWS(EPERM, row.abandoned());
    CHECK_THROWS(EPERM, row.fence());
    CHECK_THROWS(EPERM, row.safe_for());
    const std::shared_lock guard(row);
    CHECK_THROWS(EPERM, row.unlock());
    CHECK_THROWS(EPERM, row.unlock_upgrade_and_lock());
    CHECK_THROWS(EPERM, row.repaired());
    in_thread([&] { CHECK_THROWS(EPERM, row.unlock_shared()); });
    CHECK(held("row") == "R");
}

CASE(deadlock)
{
    hlock::mutex left("left"), right("right");
    std::unique_lock mine(left);
    std::thread other([&] { const std::lock_guard first(right), second(left); });
    await_waiters(1);
    const std::system_error error = failure_of([&] { right.lock(); });
    CHECK(error.code() == std::errc::resource_deadlock_would_occur);
    CHECK(std::string(error.what()).find("deadlock to wait for W on 'right'") != std::string::npos);
    CHECK_THROWS(EDEADLK, right.try_lock_for(1h));
    CHECK(!right.try_lock());
    CHECK_THROWS(EPERM, right.unlock());
    mine.unlock();
    other.join();
}

CASE(repair)
{
    hlock::mutex row("db/17"), beside("db/18"), table("db");
    holder writer("db/17", HLOCK_W);
    std::thread waiter([&] {
        const std::shared_lock guard(row);
        CHECK(row.abandoned());
    });
    await_waiters(1);
    writer.kill();
    waiter.join();

    const std::scoped_lock guard(row, beside, table);
    CHECK(row.abandoned() && table.abandoned() && !beside.abandoned());
    table.repaired();
    CHECK(!row.abandoned() && !table.abandoned() && !is_marked("db/17") && held("db/17") == "W");
}

CASE(fence)
{
    hlock::mutex row("row");
    auto *last = static_cast<std::uint64_t *>(rig_shared(sizeof(std::uint64_t)));
    const auto write = [&] {
        const std::scoped_lock guard(row);
        const std::uint64_t token = row.fence();
        CHECK(row.safe_for() == std::chrono::nanoseconds::max());
        CHECK(token > std::exchange(*last, token));
    };
    write();
    in_child(write);
    in_thread(write);
    write();
}
