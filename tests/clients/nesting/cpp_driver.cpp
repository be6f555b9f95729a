/* Answers the lines of scenarios.txt with hlock::mutex. */
#include <hlock.hpp>

#include <iostream>
#include <map>
#include <sstream>
#include <sys/wait.h>
#include <thread>
#include <unistd.h>

namespace
{

struct guard {
    std::unique_ptr<hlock::mutex> mutex;
    std::string mode;
};

std::map<std::string, guard> guards;

std::string take(const guard &mine)
{
    hlock::mutex &mutex = *mine.mutex;
    if (!(mine.mode == "W"   ? mutex.try_lock()
          : mine.mode == "U" ? mutex.try_lock_upgrade()
                             : mutex.try_lock_shared()))
        return "busy";
    return mutex.abandoned() ? "abandoned" : "ok";
}

/* With no new mode, it releases. */
void change(const guard &mine, const std::string &mode)
{
    static const std::map<std::string, void (hlock::mutex::*)()> calls = {
        {"W", &hlock::mutex::unlock},
        {"U", &hlock::mutex::unlock_upgrade},
        {"R", &hlock::mutex::unlock_shared},
        {"WU", &hlock::mutex::unlock_and_lock_upgrade},
        {"WR", &hlock::mutex::unlock_and_lock_shared},
        {"UW", &hlock::mutex::unlock_upgrade_and_lock},
        {"UR", &hlock::mutex::unlock_upgrade_and_lock_shared},
    };
    std::invoke(calls.at(mine.mode + mode), *mine.mutex);
}

void serve(const char *greeting);

std::string serve_in_child()
{
    const pid_t child = fork();
    if (child == 0) {
        serve("ok\n");
        std::exit(0);
    }
    int status = 0;
    return waitpid(child, &status, 0) == child && status == 0 ? "ok" : "error";
}

std::string answer(const std::string &line)
{
    std::string verb, name, mode, path;
    std::istringstream(line) >> verb >> name >> mode >> path;
    if (verb == "take") /* by name, since the default segment would keep the folder of its first use */
        return take(
            guards[name] = {std::make_unique<hlock::mutex>(hlock::segment(getenv("HLOCK_SEGMENT")), path), mode});
    if (verb == "again")
        return take(guards.at(name));
    if (verb == "fork")
        return serve_in_child();
    if (verb == "convert") {
        change(guards.at(name), mode);
        guards.at(name).mode = mode;
    } else if (verb == "release") {
        change(guards.at(name), "");
    } else if (verb == "thread") {
        std::thread(serve, "ok\n").join();
    } else if (verb == "folder") {
        setenv("HLOCK_DIR", name.c_str(), 1);
    } else if (verb != "unlock-all") { /* by which the test learns that it has started */
        return "error";
    }
    return "ok";
}

void serve(const char *greeting)
{
    std::cout << greeting << std::flush;
    for (std::string line; std::getline(std::cin, line) && line != "end";)
        std::cout << answer(line) << std::endl;
}

} // namespace

int main()
{
    serve("");
}
