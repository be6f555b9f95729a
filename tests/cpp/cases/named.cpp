/* Semaphores and cells. */
#include "case.hpp"

using numbers = std::vector<std::uint32_t>;

CASE(permits)
{
    hlock::semaphore gpu("gpu", 4);
    hlock::permit first = gpu.acquire(), pair = gpu.acquire(2), last = gpu.try_acquire();
    CHECK(first.slot() == 0 && pair.all_slots() == numbers{1, 2} && last.slot() == 3 && gpu.value() == 0);
    CHECK(!gpu.try_acquire() && !gpu.try_acquire_for(1ms) && !gpu.try_acquire_for(-1ns));
    CHECK(!gpu.try_acquire_until(std::chrono::system_clock::now() + 1ms));
    CHECK_THROWS(ERANGE, gpu.acquire(5));
    CHECK_THROWS(EINVAL, gpu.acquire(0));
    CHECK_THROWS(EBUSY, gpu.remove());

    hlock::permit next;
    std::thread waiter([&] { next = gpu.acquire(); });
    await_waiters(1);
    in_thread([&] { const hlock::permit moved = std::move(first); });
    waiter.join();
    CHECK(!first && next.slot() == 0 && last.slot() == 3 && gpu.value() == 0);
    CHECK_THROWS(EPERM, first.slot());
    CHECK_THROWS(EPERM, first.safe_for());
    CHECK(next.safe_for() == std::chrono::nanoseconds::max());
    next = std::move(pair);
    CHECK(gpu.value() == 1);
    next.release();
    CHECK(gpu.value() == 3);
}

CASE(permits_and_forks)
{
    hlock::semaphore gpu("gpu", 2);
    hlock::permit mine = gpu.acquire();
    in_child([&] {
        CHECK_THROWS(EBADF, mine.slot());
        CHECK_THROWS(EBADF, mine.on_doubt([](hlock_standing) {}));
        mine.release();
        const hlock::permit kept = gpu.acquire();
        CHECK(gpu.value() == 0);
        _exit(0);
    });
    CHECK(gpu.value() == 1);
}

CASE(signalling)
{
    hlock::semaphore ready("ready");
    CHECK_THROWS(ENOENT, ready.post());
    CHECK(hlock::semaphore("ready", 0).size() == 0 && hlock::semaphore("ready", 9).size() == 0);
    CHECK(!ready.try_wait() && !ready.try_wait_for(1ms) && !ready.try_wait_until(std::chrono::steady_clock::now()));
    const pid_t child = rig_fork();
    if (child == 0) {
        ready.wait(2);
        _exit(0);
    }
    await_waiters(1);
    ready.post(3);
    rig_join(child);
    CHECK(ready.try_wait() && ready.value() == 0);
    ready.resize(5);
    CHECK(ready.size() == 5 && ready.try_wait_for(1h, 5) && ready.remove() && !ready.remove());
}

CASE(cells)
{
    hlock::cell leader("leader");
    std::uint64_t version = 9;
    CHECK(!leader.get(&version) && version == 0 && !leader.remove());
    leader.set({});
    CHECK(leader.get(&version) == "" && version == 1);
    const std::string full(HLOCK_CELL_MAX, '\0');
    in_child([&] { leader.set(full, 1h); });
    CHECK_THROWS(EMSGSIZE, leader.set(full + "x"));
    CHECK_THROWS(EMSGSIZE, leader.update([](auto old) { return *old + "x"; }));
    CHECK_THROWS(EIO,
                 leader.update([](auto) -> std::string { throw std::system_error(EIO, std::generic_category()); }));
    CHECK(leader.get(&version) == full && version == 2);
    CHECK(leader.remove() && !leader.get());
    CHECK_THROWS(EINVAL, hlock::cell("").get());
}

CASE(destroyed_under_permits_and_cells)
{
    hlock::cell leader("leader");
    leader.set("old");
    hlock::permit mine = hlock::semaphore("gpu", 1).acquire();
    CHECK(hlock_destroy(nullptr, HLOCK_FORCE) == 0);
    CHECK(mine.safe_for() == 0ns);
    mine.release();
    CHECK(!leader.get());
    in_child([&] { leader.set("new"); });
    CHECK(leader.get() == "new");
    leader = hlock::cell("other");
    CHECK(!leader.get());
}

CASE(one_doubt_callback)
{
    const auto ignore = [](hlock_standing) {};
    CHECK_THROWS(EINVAL, hlock::doubt_watch(nullptr));
    {
        const hlock::doubt_watch watch(ignore);
        CHECK_THROWS(EBUSY, hlock::doubt_watch(ignore));
        CHECK_THROWS(EBUSY, hlock::doubt_watch(ignore));
        in_thread([&] { const hlock::doubt_watch its_own(ignore); });
    }
    const hlock::doubt_watch again(ignore);
    hlock::semaphore gpu("gpu", 1);
    for (int round = 0; round < 2; round++) {
        hlock::permit mine = gpu.acquire();
        mine.on_doubt(ignore);
        CHECK_THROWS(EBUSY, mine.on_doubt(ignore));
    }
    CHECK_THROWS(EPERM, hlock::permit().on_doubt(ignore));
}

/* The first computation is overtaken, and uses other cells. */
CASE(cell_updates)
{
    hlock::cell count("count");
    const auto add_one = [](const std::optional<std::string> &old) {
        return std::to_string(old ? std::stoi(*old) + 1 : 1);
    };
    const std::string stored = count.update([&](const std::optional<std::string> &old) {
        for (int i = 0; i < 3; i++)
            CHECK(!hlock::cell("other" + std::to_string(i)).get());
        if (!old)
            count.set("10");
        return add_one(old);
    });
    CHECK(stored == "11");
    const auto add_many = [&] {
        for (int i = 0; i < 500; i++)
            count.update(add_one);
    };
    std::thread one(add_many), other(add_many);
    one.join();
    other.join();
    CHECK(count.get() == "1011");
}
