/* C++'s part in postgresql_bindings.bats, which describes the lines that it answers. */
#include <hlock.hpp>

#include <future>
#include <iostream>
#include <sstream>

namespace
{

bool try_as_newcomer(const std::string &name, std::chrono::milliseconds timeout)
{
    auto attempt = [&] {
        hlock::mutex mutex(name);
        const bool granted = mutex.try_lock_for(timeout);
        if (granted)
            mutex.unlock();
        return granted;
    };
    return std::async(std::launch::async, attempt).get();
}

/* Whether the call returned true, on a new thread, and not false or for want of time. */
bool is_in_time(const std::function<bool(std::chrono::milliseconds)> &call)
{
    try {
        return std::async(std::launch::async, call, std::chrono::milliseconds(100)).get();
    } catch (const std::system_error &error) {
        if (error.code() != std::errc::timed_out)
            throw;
        return false;
    }
}

bool wait_as_newcomer(const std::string &verb, const std::string &name)
{
    return is_in_time([&](std::chrono::milliseconds timeout) {
        if (verb == "wait_borrow")
            return static_cast<bool>(hlock::semaphore(name).try_acquire_for(timeout));
        if (verb == "wait_signal")
            return hlock::semaphore(name).try_wait_for(timeout);
        if (verb == "wait_update")
            return hlock::cell(name).update([](const auto &) { return "value"; }, timeout) == "value";
        hlock::cell(name).set("value", timeout);
        return true;
    });
}

/* The last standing that each callback was told. */
std::atomic<const char *> told_of_locks{"nothing"}, told_of_permit{"nothing"};
std::optional<hlock::doubt_watch> watch;
hlock::permit kept;

hlock::doubt_callback noting_in(std::atomic<const char *> &told)
{
    return [&told](hlock_standing standing) {
        told = standing == HLOCK_SURE ? "sure" : standing == HLOCK_IN_DOUBT ? "doubt" : "lost";
    };
}

std::string answer(const std::string &verb, const std::string &name)
{
    if (verb == "lock") {
        hlock::mutex mutex(name);
        mutex.lock();
        return mutex.abandoned() ? "abandoned" : "ok";
    }
    if (verb == "fence")
        return "ok " + std::to_string(hlock::mutex(name).fence());
    if (verb == "try_lock" || verb == "wait_lock")
        return try_as_newcomer(name, std::chrono::milliseconds(verb == "try_lock" ? 0 : 100)) ? "ok" : "busy";
    if (verb.rfind("wait_", 0) == 0)
        return wait_as_newcomer(verb, name) ? "ok" : "busy";
    if (verb == "try_borrow")
        return hlock::semaphore(name).try_acquire() ? "ok" : "busy";
    if (verb == "safe")
        return hlock::mutex(name).safe_for().count() > 0 ? "ok yes" : "ok no";
    if (verb == "safe_permit")
        return kept.safe_for().count() > 0 ? "ok yes" : "ok no";
    if (verb == "told")
        return std::string("ok ") + told_of_locks.load() + " " + told_of_permit.load();
    if (verb == "watch")
        watch.emplace(noting_in(told_of_locks));
    else if (verb == "keep")
        (kept = hlock::semaphore(name, 1).acquire()).on_doubt(noting_in(told_of_permit));
    else if (verb == "unlock")
        hlock::mutex(name).unlock();
    else if (verb == "set")
        hlock::cell(name).set("value");
    else if (verb == "borrow")
        hlock::semaphore(name, 1).acquire().release();
    return "ok";
}

} // namespace

int main()
{
    for (std::string line, verb, name; std::getline(std::cin, line) && line != "quit";) {
        std::istringstream(line) >> verb >> name;
        try {
            std::cout << answer(verb, name) << std::endl;
        } catch (const std::system_error &error) {
            std::cout << (error.code() == std::errc::no_link ? "lost " : "error ") << error.what() << std::endl;
        }
    }
}
