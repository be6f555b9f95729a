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

bool set_as_newcomer(const std::string &name)
{
    try {
        std::async(std::launch::async, [&] {
            hlock::cell(name).set("value", std::chrono::milliseconds(100));
        }).get();
        return true;
    } catch (const std::system_error &error) {
        if (error.code() != std::errc::timed_out)
            throw;
        return false;
    }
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
    if (verb == "wait_set")
        return set_as_newcomer(name) ? "ok" : "busy";
    if (verb == "try_borrow")
        return hlock::semaphore(name).try_acquire() ? "ok" : "busy";
    if (verb == "safe")
        return hlock::mutex(name).safe_for().count() > 0 ? "ok yes" : "ok no";
    if (verb == "unlock")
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
