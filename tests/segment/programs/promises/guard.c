/*
 * Deaths are noticed by one waiter, through inotify. In these cases a long sleep never times out, so a waiter that
 * is granted was told, and did not find out by polling.
 */
#include "holders.h"

#include <dlfcn.h>
#include <poll.h>
#include <pthread.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdio.h>

#include "tests/support/rig.h"

#define LONG_SLEEP (500 * MILLISECOND)

enum { WAITERS = 12 };

bool long_sleeps_last_for_ever;
atomic_int long_sleepers;
static atomic_int guards, grants;

int observed_ppoll(struct pollfd *files, nfds_t count, const struct timespec *span,
                   const sigset_t *mask) __asm__("ppoll");

int observed_ppoll(struct pollfd *files, nfds_t count, const struct timespec *span, const sigset_t *mask)
{
    int (*real)(struct pollfd *, nfds_t, const struct timespec *, const sigset_t *);
    *(void **)&real = dlsym(RTLD_NEXT, "ppoll");
    count_sleep();
    if (!long_sleeps_last_for_ever || span->tv_sec * 1000 * MILLISECOND + span->tv_nsec < LONG_SLEEP)
        return real(files, count, span, mask);
    guards++;
    int ready = real(files, count, NULL, mask);
    guards--;
    return ready;
}

struct waiter {
    pthread_t thread;
    hlock_owner *owner;
    unsigned number;
    pid_t holder;
    int result;
};

static struct waiter waiters[WAITERS];

/* Even ones are about a lock, and odd ones about a permit. */
static int take(hlock_owner *taker, unsigned number)
{
    char name[32];
    snprintf(name, sizeof name, "thing-%u", number);
    return number % 2 ? hlock_sem_acquire(taker, name, 1, HLOCK_FOREVER)
                      : hlock_lock(taker, name, HLOCK_W, HLOCK_FOREVER);
}

static pid_t start_holder(unsigned number)
{
    atomic_bool *holds = rig_shared(sizeof *holds);
    pid_t holder = rig_fork();
    if (!holder) {
        owner = open_owner(open_segment((hlock_options){0}));
        MUST(hlock_sem_create(owner, numbered("thing-", number), 1));
        MUST(take(owner, number));
        *holds = true;
        stay();
    }
    AWAIT(*holds);
    return holder;
}

static void *wait_for_thing(void *context)
{
    struct waiter *waiter = context;
    waiter->result = take(waiter->owner, waiter->number);
    grants++;
    return NULL;
}

/* The first becomes the guard. */
static void start_waiters(void)
{
    for (unsigned i = 0; i < WAITERS; i++)
        waiters[i] = (struct waiter){.number = i, .holder = start_holder(i)};
    long_sleeps_last_for_ever = true;
    for (int i = 0; i < WAITERS; i++) {
        waiters[i].owner = open_owner(open_segment((hlock_options){0}));
        MUST(pthread_create(&waiters[i].thread, NULL, wait_for_thing, &waiters[i]));
        AWAIT(guards == 1 && long_sleepers == i);
    }
}

static void finish(struct waiter *waiter, int result)
{
    int before = grants;
    if (result == -ECANCELED)
        hlock_cancel(waiter->owner);
    else
        rig_kill(waiter->holder);
    AWAIT(grants > before);
    MUST(pthread_join(waiter->thread, NULL));
    EXPECT(waiter->result, result);
}

static void kill_holder_of(struct waiter *waiter)
{
    finish(waiter, waiter->number % 2 ? HLOCK_OK : HLOCK_ABANDONED);
}

static void guard_tells_the_others(void)
{
    start_waiters();
    for (int i = WAITERS - 1; i >= 0; i--)
        kill_holder_of(&waiters[i]);
}

/* Whoever is the guard, it goes sooner or later, by a grant or a cancellation. */
static void guard_hands_over(void)
{
    start_waiters();
    finish(&waiters[0], -ECANCELED);
    for (int i = WAITERS - 1; i > 0; i--) {
        AWAIT(guards == 1 && long_sleepers == i - 1);
        if (i % 3)
            kill_holder_of(&waiters[i]);
        else
            finish(&waiters[i], -ECANCELED);
    }
}

static void guard_is_woken_by_an_unlock(void)
{
    hlock_owner *holder = open_owner(open_segment((hlock_options){0}));
    MUST(take(holder, 0));
    long_sleeps_last_for_ever = true;
    waiters[0].owner = open_owner(open_segment((hlock_options){0}));
    MUST(pthread_create(&waiters[0].thread, NULL, wait_for_thing, &waiters[0]));
    AWAIT(guards == 1);
    MUST(hlock_unlock_all(holder));
    AWAIT(grants == 1);
}

const struct test_case guard_cases[] = {
    {"guard-tells-the-others", guard_tells_the_others},
    {"guard-hands-over", guard_hands_over},
    {"guard-is-woken-by-an-unlock", guard_is_woken_by_an_unlock},
    {0},
};
