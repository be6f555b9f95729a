/* cpp_holder PATH: C++'s part in languages_test.py. */
#include <hlock.hpp>

#include <cstdio>
#include <mutex>

int main(int argc, char **argv)
{
    hlock::mutex mutex(argc == 2 ? argv[1] : "");
    const std::scoped_lock guard(mutex);
    std::puts(mutex.abandoned() ? "abandoned" : "ok");
    std::fflush(stdout);
    while (std::getchar() != EOF)
        continue;
    mutex.repaired();
}
