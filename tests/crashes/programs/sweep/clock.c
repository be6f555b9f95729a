/* The simulated clock. These stand in front of the C library's functions; libhlock.so is not touched. */
#include "stage.h"

#include <dlfcn.h>
#include <errno.h>
#include <linux/futex.h>
#include <poll.h>
#include <semaphore.h>
#include <signal.h>
#include <stdarg.h>
#include <sys/syscall.h>
#include <time.h>

#define SECOND (1000 * MILLISECOND)
#define TICK 1000 /* each reading takes this long, so that a loop which watches the clock ends */

int simulated_gettime(clockid_t clock, struct timespec *time) __asm__("clock_gettime");
int simulated_wait(sem_t *semaphore, clockid_t clock, const struct timespec *deadline) __asm__("sem_clockwait");
int simulated_poll(struct pollfd *files, nfds_t count, const struct timespec *span,
                   const sigset_t *signals) __asm__("ppoll");
long simulated_syscall(long number, ...) __asm__("syscall");

static int (*real_wait)(sem_t *, clockid_t, const struct timespec *);
static long (*real_syscall)(long, ...);

__attribute__((constructor)) static void find_real_functions(void)
{
    *(void **)&real_wait = dlsym(RTLD_NEXT, "sem_clockwait");
    *(void **)&real_syscall = dlsym(RTLD_NEXT, "syscall");
}

static int64_t nanoseconds(const struct timespec *time)
{
    return time->tv_sec * SECOND + time->tv_nsec;
}

static void require_monotonic(clockid_t clock)
{
    if (clock != CLOCK_MONOTONIC && clock != CLOCK_MONOTONIC_COARSE)
        fail("the library used clock %d, which is not monotonic", (int)clock);
}

/* Returns whether what it waited for came before the deadline. */
static bool sleep_until(int64_t deadline, bool (*has_come)(void *, uint32_t), void *object, uint32_t value)
{
    running->wake_at = deadline;
    while (!has_come(object, value) && stage->now < deadline)
        actor_yield();
    running->wakes++;
    stage->moves++;
    return has_come(object, value);
}

static bool is_posted(void *semaphore, uint32_t wanted)
{
    int value = 0;
    sem_getvalue(semaphore, &value);
    return value >= (int)wanted;
}

static bool has_changed(void *word, uint32_t old)
{
    return atomic_load((_Atomic uint32_t *)word) != old;
}

int simulated_gettime(clockid_t clock, struct timespec *time)
{
    /* A new segment starts its fencing tokens from the wall clock. */
    if (!running || running->call.verb > REPLACE_SEGMENT)
        require_monotonic(clock);
    int64_t now = atomic_fetch_add(&stage->now, TICK) + TICK;
    *time = (struct timespec){.tv_sec = now / SECOND, .tv_nsec = now % SECOND};
    return 0;
}

int simulated_wait(sem_t *semaphore, clockid_t clock, const struct timespec *deadline)
{
    require_monotonic(clock);
    sleep_until(nanoseconds(deadline), is_posted, semaphore, 1);
    /* The real call, with no time left, so that victims die inside the C library's bookkeeping too. */
    return real_wait(semaphore, clock, &(struct timespec){0});
}

static bool is_readable(void *files, uint32_t count)
{
    return poll(files, count, 0) > 0;
}

int simulated_poll(struct pollfd *files, nfds_t count, const struct timespec *span, const sigset_t *signals)
{
    (void)signals;
    return sleep_until(stage->now + nanoseconds(span), is_readable, files, (uint32_t)count);
}

static long futex_wait(uint32_t *word, int command, uint32_t old, const struct timespec *timeout)
{
    if (!timeout)
        fail("the library slept on a futex with no timeout");
    int64_t deadline = nanoseconds(timeout) + (command == FUTEX_WAIT ? stage->now : 0);
    if (sleep_until(deadline, has_changed, word, old))
        return 0;
    errno = ETIMEDOUT;
    return -1;
}

long simulated_syscall(long number, ...)
{
    va_list list;
    va_start(list, number);
    void *first = va_arg(list, void *);
    long second = va_arg(list, long);
    long third = va_arg(list, long);
    void *fourth = va_arg(list, void *);
    long fifth = va_arg(list, long);
    long sixth = va_arg(list, long);
    va_end(list);
    int command = (int)second & ~FUTEX_PRIVATE_FLAG;
    if (number == SYS_futex && (command == FUTEX_WAIT || command == FUTEX_WAIT_BITSET))
        return futex_wait(first, command, (uint32_t)third, fourth);
    return real_syscall(number, first, second, third, fourth, fifth, sixth);
}
