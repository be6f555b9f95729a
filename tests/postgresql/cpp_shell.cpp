/* C++'s part in postgresql_bindings.bats, which describes the lines that it answers. */
#include <hlock.hpp>

#include <iostream>
#include <sstream>

namespace
{

std::string answer(const std::string &verb, const std::string &name)
{
    if (verb == "lock") {
        hlock::mutex mutex(name);
        mutex.lock();
        return mutex.abandoned() ? "abandoned" : "ok";
    }
    if (verb == "fence")
        return "ok " + std::to_string(hlock::mutex(name).fence());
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
