/*
 * counter FILE: adds one to the number in FILE, and prints it. Any number of copies may run at once.
 *
 *     c++ -std=c++17 -pthread counter.cpp $(pkg-config --cflags --libs hlock) -o counter
 */
#include <hlock.hpp>

#include <chrono>
#include <fstream>
#include <iostream>
#include <mutex>

int main(int argc, char **argv)
try {
    if (argc != 2) {
        std::cerr << "usage: counter FILE\n";
        return 64;
    }
    hlock::mutex counter("examples/counter");
    const std::unique_lock guard(counter, std::chrono::seconds(30));
    if (!guard) {
        std::cerr << "counter: timed out\n";
        return 1;
    }

    long count = 0;
    if (counter.abandoned())
        std::cerr << "counter: the last writer died, so the count starts again\n";
    else
        std::ifstream(argv[1]) >> count;

    std::ofstream file(argv[1]);
    if (!(file << ++count << std::endl)) {
        std::cerr << "counter: cannot write the file\n";
        return 1;
    }
    counter.repaired();
    std::cout << count << '\n';
} catch (const std::exception &error) {
    std::cerr << "counter: " << error.what() << '\n';
    return 1;
}
