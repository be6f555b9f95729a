/* Uses each template of the header, for `make lint` to look at. It is compiled, and never run. */
#include <hlock.hpp>

#include <chrono>

template <class Duration> bool with_timeouts(hlock::mutex &mutex, hlock::semaphore &semaphore, hlock::cell &cell)
{
    cell.set(hlock::file("a"));
    const Duration timeout(1);
    const std::chrono::time_point<std::chrono::system_clock, Duration> deadline(timeout);
    cell.set("a", timeout);
    cell.update([](const std::optional<std::string> &old) { return old.value_or("") + "b"; }, timeout);
    return mutex.try_lock_for(timeout) && mutex.try_lock_until(deadline) && mutex.try_lock_shared_for(timeout) &&
           mutex.try_lock_shared_until(deadline) && mutex.try_lock_upgrade_for(timeout) &&
           mutex.try_lock_upgrade_until(deadline) && mutex.try_unlock_upgrade_and_lock_for(timeout) &&
           mutex.try_unlock_upgrade_and_lock_until(deadline) && mutex.try_unlock_shared_and_lock_for(timeout) &&
           mutex.try_unlock_shared_and_lock_until(deadline) &&
           mutex.try_unlock_shared_and_lock_upgrade_for(timeout) &&
           mutex.try_unlock_shared_and_lock_upgrade_until(deadline) && semaphore.try_acquire_for(timeout) &&
           semaphore.try_acquire_until(deadline) && semaphore.try_wait_for(timeout) &&
           semaphore.try_wait_until(deadline) && cell.remove(timeout);
}

template bool with_timeouts<std::chrono::milliseconds>(hlock::mutex &, hlock::semaphore &, hlock::cell &);
template bool with_timeouts<std::chrono::duration<float>>(hlock::mutex &, hlock::semaphore &, hlock::cell &);
