/* For the cases of cpp.bats. Each runs in a process of its own, and sees the segment as others do, through C. */
#ifndef TESTS_CPP_CASE_HPP
#define TESTS_CPP_CASE_HPP

#include <hlock.hpp>

#include <functional>
#include <mutex>
#include <shared_mutex>
#include <thread>
#include <unistd.h>
#include <vector>

#define _Noreturn [[noreturn]]
extern "C" {
#include "tests/support/rig.h"
}
#undef _Noreturn

using namespace std::chrono_literals;
using action = std::function<void()>;

#define CASE(name)                                          \
    static void name();                                     \
    static const bool name##_added = add_case(#name, name); \
    static void name()
bool add_case(const char *name, void (*run)());

#define CHECK(...) ((__VA_ARGS__) ? void() : rig_fail("%s:%d: not true: %s", __FILE__, __LINE__, #__VA_ARGS__))
#define CHECK_THROWS(error, ...) CHECK(failure_of([&] { (void)(__VA_ARGS__); }).code() == std::errc(error))

/* What it threw; the code is 0 if nothing. */
std::system_error failure_of(const action &run);

/* The modes of a path's holders, oldest first, as in "R U". */
std::string held(const char *path);
bool is_marked(const char *path);
hlock_counters counters();
std::size_t owner_count(const char *segment = nullptr);

/* Until that many stand in queues, of any kind. */
void await_waiters(std::size_t count);

/* Each returns when the action has ended. */
void in_thread(const action &run);
void in_child(const action &run);

/* A process that locks the path through C, and holds it until it is killed. */
class holder
{
  public:
    holder(const char *path, hlock_mode mode);
    ~holder();
    void kill();

  private:
    pid_t pid_;
};

#endif
