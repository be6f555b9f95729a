/* A program of the days of 1.1.0, which uses all that <hlock.hpp> offered. */
#undef NDEBUG
#include <hlock.hpp>

#include <cassert>
#include <condition_variable>
#include <cstdlib>
#include <mutex>
#include <shared_mutex>
#include <thread>
#include <type_traits>

using namespace std::chrono_literals;

static_assert(!std::is_copy_constructible_v<hlock::mutex> && !std::is_copy_constructible_v<hlock::permit>);
static_assert(std::is_nothrow_move_constructible_v<hlock::permit> &&
              std::is_nothrow_move_assignable_v<hlock::permit>);
static_assert(std::is_nothrow_default_constructible_v<hlock::segment> && std::is_copy_assignable_v<hlock::segment>);
static_assert(std::is_copy_assignable_v<hlock::semaphore> && std::is_copy_assignable_v<hlock::cell>);

/* Programs derive from these, and take the addresses of their members. */
struct row_mutex : hlock::mutex {
    using hlock::mutex::mutex;
};
static void (hlock::mutex::*const take)() = &hlock::mutex::lock;

/* No wait that is given these has anybody in its way. */
static constexpr auto ample = 1h;
static std::chrono::system_clock::time_point later()
{
    return std::chrono::system_clock::now() + ample;
}

template <class Work> static bool fails_with(std::errc code, Work work)
{
    try {
        work();
    } catch (const std::system_error &error) {
        return error.code() == code;
    }
    return false;
}

/* The mode in which another thread finds it held, or '-'. */
static char seen(hlock::mutex &mutex)
{
    char mode = 'W';
    std::thread([&] {
        if (mutex.try_lock()) {
            mutex.unlock();
            mode = '-';
        } else if (mutex.try_lock_upgrade()) {
            mutex.unlock_upgrade();
            mode = 'R';
        } else if (mutex.try_lock_shared()) {
            mutex.unlock_shared();
            mode = 'U';
        }
    }).join();
    return mode;
}

static void use_modes(hlock::mutex &mutex)
{
    (mutex.*take)();
    assert(mutex.try_lock() && mutex.try_lock_for(ample) && mutex.try_lock_until(later()));
    for (int level = 0; level < 4; level++) {
        assert(seen(mutex) == 'W');
        mutex.unlock();
    }
    mutex.lock_upgrade();
    assert(mutex.try_lock_upgrade() && mutex.try_lock_upgrade_for(ample) && mutex.try_lock_upgrade_until(later()));
    mutex.lock_shared();
    assert(mutex.try_lock_shared() && mutex.try_lock_shared_for(ample) && mutex.try_lock_shared_until(later()));
    for (int level = 0; level < 4; level++) {
        assert(seen(mutex) == 'U');
        mutex.unlock_upgrade();
    }
    for (int level = 0; level < 4; level++) {
        assert(seen(mutex) == 'R');
        mutex.unlock_shared();
    }
    assert(seen(mutex) == '-' && fails_with(std::errc::operation_not_permitted, [&] { mutex.unlock(); }));
}

static void use_conversions(hlock::mutex &mutex)
{
    const auto is_w_and_back_to_u = [&] {
        const char mode = seen(mutex);
        mutex.unlock_and_lock_upgrade();
        return mode == 'W' && seen(mutex) == 'U';
    };
    const auto is_back_to_r = [&](char mode) {
        const bool was = seen(mutex) == mode;
        mode == 'W' ? mutex.unlock_and_lock_shared() : mutex.unlock_upgrade_and_lock_shared();
        return was && seen(mutex) == 'R';
    };
    mutex.lock_upgrade();
    mutex.unlock_upgrade_and_lock();
    assert(is_w_and_back_to_u());
    assert(mutex.try_unlock_upgrade_and_lock() && is_w_and_back_to_u());
    assert(mutex.try_unlock_upgrade_and_lock_for(ample) && is_w_and_back_to_u());
    assert(mutex.try_unlock_upgrade_and_lock_until(later()) && is_w_and_back_to_u() && is_back_to_r('U'));
    assert(mutex.try_unlock_shared_and_lock() && is_back_to_r('W'));
    assert(mutex.try_unlock_shared_and_lock_for(ample) && is_back_to_r('W'));
    assert(mutex.try_unlock_shared_and_lock_until(later()) && is_back_to_r('W'));
    assert(mutex.try_unlock_shared_and_lock_upgrade() && is_back_to_r('U'));
    assert(mutex.try_unlock_shared_and_lock_upgrade_for(ample) && is_back_to_r('U'));
    assert(mutex.try_unlock_shared_and_lock_upgrade_until(later()) && is_back_to_r('U'));
    mutex.unlock_shared();
}

static void use_guards(hlock::mutex &mutex)
{
    hlock::mutex twin(mutex.path()), table("db"), other("other");
    {
        const std::shared_lock reading(twin, ample);
        {
            const std::scoped_lock writing(mutex, other);
            assert(reading && seen(table) == 'W');
        }
        assert(seen(mutex) == 'R');
    }
    std::unique_lock writing(mutex);
    std::thread([&] { assert(!table.try_lock_shared_for(1ms)); }).join();
    assert(!std::condition_variable_any().wait_for(writing, 1ms, [] { return false; }) && seen(mutex) == 'W');
}

static void use_marks(hlock::mutex &mutex)
{
    std::thread([&] { mutex.lock(); }).join();
    const std::lock_guard writing(mutex);
    assert(mutex.abandoned());
    mutex.repaired();
    const std::uint64_t token = mutex.fence();
    const std::chrono::nanoseconds safe = mutex.safe_for();
    assert(!mutex.abandoned() && mutex.fence() > token && safe > 0ns);
}

static void use_semaphores()
{
    hlock::semaphore gpus("gpu", 3), same("gpu");
    assert(same.name() == "gpu" && hlock::semaphore("gpu", 9).size() == 3);
    hlock::permit one = gpus.acquire(), two = same.try_acquire(2), none;
    assert(one.slot() == 0 && two.all_slots() == (std::vector<std::uint32_t>{1, 2}) && one.safe_for() > 0ns);
    assert(!none && !gpus.try_acquire() && !gpus.try_acquire_for(1ms) && gpus.value() == 0);
    std::thread([moved = std::move(two)]() mutable { moved.release(); }).join();
    assert(gpus.try_acquire_for(ample, 2));
    assert(gpus.try_acquire_until(later(), 2));
    gpus.resize(5);
    assert(gpus.size() == 5 && gpus.value() == 4);

    hlock::semaphore signals("signals", 0);
    signals.post();
    signals.post(6);
    signals.wait();
    signals.wait(2);
    assert(signals.try_wait() && signals.try_wait_for(ample, 2) && signals.try_wait_until(later()));
    assert(!signals.try_wait() && signals.remove() && !signals.remove());
    assert(fails_with(std::errc::no_such_file_or_directory, [&] { signals.post(); }));
}

static void use_cells()
{
    hlock::cell leader("leader");
    std::uint64_t version = 9;
    assert(leader.name() == "leader" && !leader.get(&version) && version == 0);
    leader.set("web");
    leader.set("web-", ample);
    const auto append = [](const std::optional<std::string> &old) { return old.value_or("") + "1"; };
    assert(leader.update(append) == "web-1" && leader.update(append, ample) == "web-11");
    assert(leader.get(&version) == "web-11" && version == 4 && leader.remove() && !leader.remove(ample));
    assert(fails_with(std::errc::message_size, [&] { leader.set(std::string(HLOCK_CELL_MAX + 1, 'x')); }));
}

static void use_segments()
{
    const std::string name = hlock::segment().name() + "-shop";
    hlock_options options{};
    assert(fails_with(std::errc::no_such_file_or_directory, [&] { hlock::segment(name, options); }));
    options.flags = HLOCK_CREATE | HLOCK_EXCLUSIVE;
    const hlock::segment made(name, options), shop(name);
    hlock::mutex here("db"), there(shop, "db");
    const std::lock_guard writing(there);
    assert(made.name() == name && seen(here) == '-' && seen(there) == 'W');
    assert(hlock::semaphore(made, "gpu", 7).size() == 7 && hlock::semaphore(shop, "gpu").value() == 7);
    hlock::cell(made, "only-there").set("yes");
    assert(hlock::cell(shop, "only-there").get() == "yes" && !hlock::cell("only-there").get());
}

int main()
{
    row_mutex row("/db//orders/");
    assert(row.path() == "db/orders");
    use_modes(row);
    use_conversions(row);
    use_guards(row);
    use_marks(row);
    use_semaphores();
    use_cells();
    use_segments();
}
