/* Time, in nanoseconds on the monotonic clock. Reading it makes no system call. */
#ifndef HLOCK_CLOCK_H
#define HLOCK_CLOCK_H

#include <stdint.h>
#include <time.h>

#define MICROSECOND INT64_C(1000)
#define MILLISECOND INT64_C(1000000)
#define SECOND INT64_C(1000000000)
#define NEVER INT64_MAX

static inline int64_t clock_read(clockid_t clock)
{
    struct timespec now;
    clock_gettime(clock, &now);
    return (int64_t)now.tv_sec * SECOND + now.tv_nsec;
}

static inline int64_t clock_now(void)
{
    return clock_read(CLOCK_MONOTONIC);
}

/* Behind clock_now() by up to a tick, at an eighth of the cost. */
static inline int64_t clock_coarse(void)
{
    return clock_read(CLOCK_MONOTONIC_COARSE);
}

static inline int64_t time_after(int64_t start, int64_t span)
{
    int64_t sum;
    return __builtin_add_overflow(start, span, &sum) ? NEVER : sum;
}

/* `then` comes from shared memory, so it may be anything. */
static inline int64_t time_since(int64_t then, int64_t now)
{
    return then >= 0 && then < now ? now - then : 0;
}

static inline int64_t earlier(int64_t a, int64_t b)
{
    return a < b ? a : b;
}

static inline struct timespec timespec_of(int64_t time)
{
    return (struct timespec){.tv_sec = (time_t)(time / SECOND), .tv_nsec = (long)(time % SECOND)};
}

/* Spins without touching shared memory. Timed by the clock, as a pause takes from 3 to 50 ns by processor. */
static inline int64_t spin_until(int64_t end)
{
    for (;;) {
#if defined(__x86_64__) || defined(__i386__)
        __builtin_ia32_pause();
#elif defined(__aarch64__)
        __asm__ volatile("yield");
#endif
        int64_t now = clock_now();
        if (now >= end)
            return now;
    }
}

#endif
