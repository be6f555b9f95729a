/*
 * No case here bounds how long a call takes, which a busy machine could stretch. They bound how often it goes to
 * sleep after its deadline.
 */
#include "promises.h"

#include <dlfcn.h>
#include <pthread.h>
#include <semaphore.h>
#include <signal.h>
#include <stdatomic.h>
#include <time.h>
#include <unistd.h>

#define TIMEOUT (40 * MILLISECOND)

enum { YEAR = 365 * 24 * 3600, SIGNALS = 100 };

static atomic_long wall_clock_step, wall_clock_readings;

static int (*real_gettime)(clockid_t, struct timespec *);
static int (*real_timedwait)(sem_t *, const struct timespec *);

__attribute__((constructor)) static void find_real_functions(void)
{
    *(void **)&real_timedwait = dlsym(RTLD_NEXT, "sem_timedwait");
    *(void **)&real_gettime = dlsym(RTLD_NEXT, "clock_gettime");
}

/* Stands in front of the C library's, for libhlock.so too. Each reading of the wall clock steps it again. */
int stepping_gettime(clockid_t clock, struct timespec *time) __asm__("clock_gettime");
int stepping_gettime(clockid_t clock, struct timespec *time)
{
    int result = real_gettime(clock, time);
    if (wall_clock_step && (clock == CLOCK_REALTIME || clock == CLOCK_REALTIME_COARSE || clock == CLOCK_TAI))
        time->tv_sec += wall_clock_step * ++wall_clock_readings;
    return result;
}

/* The library fixes its deadline before it first sleeps, so that is no later than `deadline` here. */
static _Thread_local struct sleeps {
    long count, late;
    int64_t deadline;
} sleeps;

void count_sleep(void)
{
    if (sleeps.count++ == 0)
        sleeps.deadline = now() + TIMEOUT;
    sleeps.late += now() > sleeps.deadline;
}

/* A waiter sleeps in this, in sem_clockwait (watching.c) or in ppoll (guard.c). */
int counted_timedwait(sem_t *semaphore, const struct timespec *until) __asm__("sem_timedwait");
int counted_timedwait(sem_t *semaphore, const struct timespec *until)
{
    count_sleep();
    return real_timedwait(semaphore, until);
}

/* One sleep may be late, if the thread lost the processor just after it had read the clock. Returns the sleeps. */
static long time_out(const struct obstacle *obstacle, enum way way)
{
    hlock_owner *waiter = open_waiter(obstacle, way);
    sleeps = (struct sleeps){0};
    int64_t start = now();
    EXPECT(wait_in_way(waiter, way, TIMEOUT), -ETIMEDOUT);
    TRUE(now() - start >= TIMEOUT);
    TRUE(sleeps.late <= 1);
    hlock_owner_close(waiter);
    return sleeps.count;
}

static void time_out_every_way(const struct obstacle *obstacle)
{
    for (enum way way = 0; way < WAYS; way++)
        time_out(obstacle, way);
}

static void wall_clock_steps(void)
{
    struct obstacle obstacle = block_every_way();
    wall_clock_step = YEAR;
    time_out_every_way(&obstacle);
    wall_clock_step = -YEAR;
    time_out_every_way(&obstacle);
    await_waiters(obstacle.segment, 0);
    EXPECT(wall_clock_readings, 0);
}

/* For a library that must sleep by the wall clock. Its readings lag, so each sleep ends at once. */
static void wall_clock_leaps(void)
{
    struct obstacle obstacle = block_every_way();
    time_out_every_way(&obstacle);
    wall_clock_step = -1;
    time_out_every_way(&obstacle);
    TRUE(wall_clock_readings > 0);
}

static atomic_long signals_caught;

static void count_signal(int number)
{
    (void)number;
    signals_caught++;
}

/* Without SA_RESTART, so that each one interrupts a system call. */
static void start_signals(void)
{
    timer_t timer;
    MUST(sigaction(SIGUSR1, &(struct sigaction){.sa_handler = count_signal}, NULL));
    MUST(timer_create(CLOCK_MONOTONIC, &(struct sigevent){.sigev_signo = SIGUSR1}, &timer));
    MUST(timer_settime(timer, 0, &(struct itimerspec){{0, 200000}, {0, 200000}}, NULL));
}

/* Signals cut every sleep short, so a wait that outlasts its deadline by two of them has two late sleeps. */
static void signals_and_timeouts(void)
{
    struct obstacle obstacle = block_every_way();
    start_signals();
    for (enum way way = 0; way < WAYS; way++)
        AWAIT(time_out(&obstacle, way) > 1);
    TRUE(signals_caught >= WAYS);
}

static void signals_and_creation(void)
{
    start_signals();
    MUST(hlock_check(open_segment((hlock_options){.locks = 100000})));
    TRUE(signals_caught > 0);
}

struct queuer {
    pthread_t thread;
    hlock_owner *owner;
    enum way way;
    int place;
};

static atomic_int places;

static void *take_turn(void *context)
{
    struct queuer *queuer = context;
    MUST(wait_in_way(queuer->owner, queuer->way, HLOCK_FOREVER));
    queuer->place = places++;
    hlock_owner_close(queuer->owner);
    return NULL;
}

static void pester(pthread_t thread)
{
    for (long sent = 0; sent < SIGNALS; sent++) {
        long caught = signals_caught;
        MUST(pthread_kill(thread, SIGUSR1));
        while (signals_caught == caught)
            usleep(50);
    }
}

static void keep_place(enum way way)
{
    struct obstacle obstacle = block_every_way();
    MUST(sigaction(SIGUSR1, &(struct sigaction){.sa_handler = count_signal}, NULL));
    struct queuer queuers[2];
    for (size_t i = 0; i < 2; i++) {
        queuers[i] = (struct queuer){.owner = open_waiter(&obstacle, way), .way = way};
        MUST(pthread_create(&queuers[i].thread, NULL, take_turn, &queuers[i]));
        await_waiters(obstacle.segment, i + 1);
    }
    pester(queuers[0].thread);
    await_waiters(obstacle.segment, 2);
    unblock_every_way(&obstacle);
    for (int i = 0; i < 2; i++) {
        MUST(pthread_join(queuers[i].thread, NULL));
        EXPECT(queuers[i].place, i);
    }
}

static void signals_and_lock_order(void)
{
    keep_place(FOR_LOCK);
}

static void signals_and_permit_order(void)
{
    keep_place(FOR_PERMIT);
}

const struct test_case time_cases[] = {
    {"wall-clock-steps", wall_clock_steps},
    {"wall-clock-leaps", wall_clock_leaps},
    {"signals-and-timeouts", signals_and_timeouts},
    {"signals-and-creation", signals_and_creation},
    {"signals-and-lock-order", signals_and_lock_order},
    {"signals-and-permit-order", signals_and_permit_order},
    {0},
};
