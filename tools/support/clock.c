#include "tools/support/clock.h"

int64_t clock_now(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return now.tv_sec * NS_PER_S + now.tv_nsec;
}

struct timespec clock_deadline(int64_t ns)
{
    int64_t deadline;
    if (__builtin_add_overflow(clock_now(), ns, &deadline) || deadline / NS_PER_S > INT32_MAX)
        return (struct timespec){.tv_sec = INT32_MAX};
    return (struct timespec){.tv_sec = (time_t)(deadline / NS_PER_S), .tv_nsec = (long)(deadline % NS_PER_S)};
}
