/*
 * Who polls for a death where inotify is refused, and how often. The cases read how long each waiter asks to sleep,
 * and count its sleeps; a slow machine can only make both smaller.
 */
#include "promises.h"

#include <dlfcn.h>
#include <limits.h>
#include <pthread.h>
#include <semaphore.h>
#include <stdatomic.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <unistd.h>

#define CLOSE_WATCH (8 * MILLISECOND)
#define HOUR (3600000 * MILLISECOND)

enum { BATCH = 8, LONG_QUEUE = 100, MOST_NAPS_IN_A_SECOND = 100 };

struct waiter {
    pthread_t thread;
    hlock_owner *owner;
    sem_t *wakeup;
    atomic_long close_sleeps, long_sleeps;
    _Atomic int64_t longest_sleep;
    hlock_mode mode;
    atomic_bool to_freeze, frozen; /* one that is frozen never returns from its sleep, as if it had died there */
};

static _Thread_local struct waiter *self;
static _Thread_local long posts_left = LONG_MAX; /* later ones are lost, as if the thread had died */
static bool dozers_never_time_out;
static atomic_long grants;

static int (*real_clockwait)(sem_t *, clockid_t, const struct timespec *);
static int (*real_post)(sem_t *);

__attribute__((constructor)) static void find_real_functions(void)
{
    *(void **)&real_clockwait = dlsym(RTLD_NEXT, "sem_clockwait");
    *(void **)&real_post = dlsym(RTLD_NEXT, "sem_post");
}

/* These stand in front of the C library's, for libhlock.so too. */
int observed_clockwait(sem_t *semaphore, clockid_t clock, const struct timespec *until) __asm__("sem_clockwait");
int rationed_post(sem_t *semaphore) __asm__("sem_post");
int refusable_inotify(int flags) __asm__("inotify_init1");

int refusable_inotify(int flags)
{
    if (!self)
        return (int)syscall(SYS_inotify_init1, flags);
    errno = EMFILE;
    return -1;
}

int observed_clockwait(sem_t *semaphore, clockid_t clock, const struct timespec *until)
{
    int64_t span = until->tv_sec * 1000 * MILLISECOND + until->tv_nsec - now();
    count_sleep();
    if (long_sleeps_last_for_ever && span >= 500 * MILLISECOND) {
        long_sleepers++;
        int result = sem_wait(semaphore);
        long_sleepers--;
        return result;
    }
    if (!self)
        return real_clockwait(semaphore, clock, until);
    bool dozes = span > CLOSE_WATCH;
    if (span > self->longest_sleep)
        self->longest_sleep = span;
    self->wakeup = semaphore;
    atomic_fetch_add(dozes ? &self->long_sleeps : &self->close_sleeps, 1);
    while (self->to_freeze) {
        self->frozen = true;
        pause();
    }
    return dozes && dozers_never_time_out ? sem_wait(semaphore) : real_clockwait(semaphore, clock, until);
}

int rationed_post(sem_t *semaphore)
{
    return posts_left-- > 0 ? real_post(semaphore) : 0;
}

static void *wait_for_ever(void *waiter)
{
    self = waiter;
    MUST(hlock_lock(self->owner, "db", self->mode, HLOCK_FOREVER));
    grants++;
    return NULL;
}

/* Returns once it stands in the queue. */
static struct waiter *enqueue(hlock_segment *segment, hlock_mode mode)
{
    static struct waiter waiters[LONG_QUEUE + 1];
    static size_t count;
    struct waiter *waiter = &waiters[count++];
    waiter->owner = open_owner(segment);
    waiter->mode = mode;
    MUST(pthread_create(&waiter->thread, NULL, wait_for_ever, waiter));
    AWAIT(waiter->close_sleeps + waiter->long_sleeps > 0);
    return waiter;
}

/* It may back off for up to a second if the latch is busy; dozing at the end of the long queue would be five. */
static void assert_watches_closely(const struct waiter *waiter)
{
    AWAIT(waiter->close_sleeps >= 10);
    TRUE(waiter->longest_sleep < 2000 * MILLISECOND);
}

/* Under `readers` the last one waits for the holder alone, so the death that frees it may free nobody ahead. */
static void first_of_each_mode_watches(void)
{
    hlock_segment *segment = open_segment((hlock_options){.policy = HLOCK_POLICY_READERS});
    MUST(hlock_lock(open_owner(segment), "db", HLOCK_R, HLOCK_FOREVER));
    MUST(hlock_lock(open_owner(segment), "db", HLOCK_U, HLOCK_FOREVER));
    assert_watches_closely(enqueue(segment, HLOCK_W));
    for (int i = 2; i < LONG_QUEUE; i++)
        enqueue(segment, HLOCK_W);
    const struct waiter *last_writer = enqueue(segment, HLOCK_W);
    AWAIT(last_writer->long_sleeps > 0);
    assert_watches_closely(enqueue(segment, HLOCK_U));
}

/* If the head were only nudged it would stay the head, and nobody who is awake would be watching it. */
static void silent_head_is_watched(void)
{
    hlock_segment *segment = open_segment((hlock_options){.patience_ns = HOUR});
    hlock_owner *holder = open_owner(segment);
    MUST(hlock_lock(holder, "db", HLOCK_W, HLOCK_FOREVER));
    struct waiter *head = enqueue(segment, HLOCK_W);
    struct waiter *next = enqueue(segment, HLOCK_W);
    AWAIT(next->long_sleeps > 0);
    head->to_freeze = next->to_freeze = true;
    AWAIT(head->frozen && next->frozen);
    MUST(hlock_unlock(holder, "db"));
    MUST(sem_trywait(next->wakeup));
}

static void lost_posts_are_made_up(void)
{
    dozers_never_time_out = true;
    hlock_segment *segment = open_segment((hlock_options){.policy = HLOCK_POLICY_FIFO});
    hlock_owner *holder = open_owner(segment);
    MUST(hlock_lock(holder, "db", HLOCK_W, HLOCK_FOREVER));
    enqueue(segment, HLOCK_R);
    for (int i = 1; i < BATCH; i++) {
        const struct waiter *follower = enqueue(segment, HLOCK_R);
        AWAIT(follower->long_sleeps > 0);
    }
    posts_left = BATCH / 2;
    MUST(hlock_unlock(holder, "db"));
    TRUE(posts_left < 0);
    AWAIT(grants == BATCH);
}

static long sleeps_so_far(void)
{
    struct rusage usage;
    MUST(getrusage(RUSAGE_THREAD, &usage));
    return usage.ru_nvcsw;
}

/* Needs a held `db` and a stuck latch. A thousand that kept looking would starve a holder that was preempted. */
static void latch_sleeper_backs_off(void)
{
    hlock_owner *owner = open_owner(open_segment((hlock_options){0}));
    long before = sleeps_so_far();
    REFUSED(hlock_lock(owner, "db", HLOCK_W, 1000 * MILLISECOND), -ETIMEDOUT, "latch");
    TRUE(sleeps_so_far() - before < MOST_NAPS_IN_A_SECOND);
}

const struct test_case watching_cases[] = {
    {"first-of-each-mode-watches", first_of_each_mode_watches},
    {"silent-head-is-watched", silent_head_is_watched},
    {"lost-posts-are-made-up", lost_posts_are_made_up},
    {"latch-sleeper-backs-off", latch_sleeper_backs_off},
    {0},
};
