#include "lib/base/sleep.h"

#include "lib/base/clock.h"

#include <errno.h>
#include <sys/syscall.h>
#include <unistd.h>

/* From linux/futex.h, which musl's compiler does not see. */
enum { FUTEX_WAIT = 0, FUTEX_WAKE = 1 };

/* This call takes a timespec of longs, whatever the size of time_t. Newer 32-bit ports have only the other one. */
#ifdef SYS_futex
typedef long futex_time;
#else
#define SYS_futex SYS_futex_time64
typedef int64_t futex_time;
#endif

/* A slice is stretched by as much as the wall clock steps back during it. The next is timed afresh. */
#define WALL_CLOCK_SLICE SECOND

typedef int clockwait_function(sem_t *semaphore, clockid_t clock, const struct timespec *until);

#if defined(HLOCK_WITHOUT_SEM_CLOCKWAIT)
static clockwait_function *const clockwait = NULL;
#elif defined(__GLIBC__) && __GLIBC__ * 100 + __GLIBC_MINOR__ >= 230
static clockwait_function *const clockwait = sem_clockwait;
#else
/* Weak, so that a build for an older C library finds it in a newer one. */
extern clockwait_function sem_clockwait __attribute__((weak));
static clockwait_function *const clockwait = sem_clockwait;
#endif

static int wait_by_wall_clock(sem_t *semaphore, int64_t end)
{
    struct timespec until = timespec_of(clock_read(CLOCK_REALTIME) + earlier(end - clock_now(), WALL_CLOCK_SLICE));
    return sem_timedwait(semaphore, &until);
}

bool sleep_on_semaphore(sem_t *semaphore, int64_t end)
{
    const struct timespec until = timespec_of(end);
    while ((clockwait ? clockwait(semaphore, CLOCK_MONOTONIC, &until) : wait_by_wall_clock(semaphore, end)) != 0) {
        if ((errno != EINTR && errno != ETIMEDOUT) || clock_now() >= end)
            return false;
    }
    return true;
}

static uintptr_t low_half(const _Atomic uint64_t *word)
{
    return (uintptr_t)word + (__BYTE_ORDER__ == __ORDER_BIG_ENDIAN__ ? sizeof(uint32_t) : 0);
}

void sleep_on_word(_Atomic uint64_t *word, uint64_t seen, int64_t span)
{
    const futex_time timeout[] = {(futex_time)(span / SECOND), (futex_time)(span % SECOND)};
    syscall(SYS_futex, low_half(word), FUTEX_WAIT, (uint32_t)seen, timeout, NULL, 0);
}

void wake_one_on_word(_Atomic uint64_t *word)
{
    syscall(SYS_futex, low_half(word), FUTEX_WAKE, 1, NULL, NULL, 0);
}

/* By a futex, which unlike nanosleep() is no cancellation point. */
void sleep_for(int64_t span)
{
    _Atomic uint64_t nobodys = 0;
    sleep_on_word(&nobodys, 0, span);
}
