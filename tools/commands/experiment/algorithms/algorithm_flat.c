/*
 * Readers and writers with a count of readers: Algorithms 1 to 4 of Mei Li's thesis, and queue-mutex.
 * docs/internals/algorithms.md has the sources. In all of them `w` is the resource, and `rc` guards the count.
 */
#include "tools/commands/experiment/algorithms/algorithm.h"

struct counts {
    unsigned readers;
    unsigned writers;
};
_Static_assert(sizeof(struct counts) <= LOCK_VARIABLES_SIZE, "a lock's variables must fit");

static void create_count(struct lock *lock)
{
    semaphore(lock, "rc", 1);
    semaphore(lock, "w", 1);
}

/* The first reader takes the resource for them all. */
static void count_in(struct lock *lock)
{
    struct counts *count = lock->variables;
    P(lock, "rc");
    if (++count->readers == 1)
        P(lock, "w");
    V(lock, "rc");
}

static void count_out(struct lock *lock)
{
    struct counts *count = lock->variables;
    P(lock, "rc");
    if (--count->readers == 0)
        V(lock, "w");
    V(lock, "rc");
}

/* ---- reader-privilege: nothing stops a reader from joining those inside ---- */

static void plain_acquire(struct lock *lock, hlock_mode mode)
{
    if (mode == HLOCK_R)
        count_in(lock);
    else
        P(lock, "w");
}

static void plain_release(struct lock *lock, hlock_mode mode)
{
    if (mode == HLOCK_R)
        count_out(lock);
    else
        V(lock, "w");
}

const struct algorithm reader_privilege = {
    .name = "reader-privilege",
    .create = create_count,
    .acquire = plain_acquire,
    .release = plain_release,
};

/* ---- writer-privilege: writers keep `r` shut, and `pr` lets only one reader compete with them for it ---- */

static void writer_privilege_create(struct lock *lock)
{
    create_count(lock);
    semaphore(lock, "pr", 1);
    semaphore(lock, "r", 1);
    semaphore(lock, "wc", 1);
}

static void writer_privilege_acquire(struct lock *lock, hlock_mode mode)
{
    struct counts *count = lock->variables;
    if (mode == HLOCK_R) {
        P(lock, "pr");
        P(lock, "r");
        count_in(lock);
        V(lock, "r");
        V(lock, "pr");
    } else {
        P(lock, "wc");
        if (++count->writers == 1)
            P(lock, "r");
        V(lock, "wc");
        P(lock, "w");
    }
}

static void writer_privilege_release(struct lock *lock, hlock_mode mode)
{
    struct counts *count = lock->variables;
    if (mode == HLOCK_R) {
        count_out(lock);
    } else {
        V(lock, "w");
        P(lock, "wc");
        if (--count->writers == 0)
            V(lock, "r");
        V(lock, "wc");
    }
}

const struct algorithm writer_privilege = {
    .name = "writer-privilege",
    .create = writer_privilege_create,
    .acquire = writer_privilege_acquire,
    .release = writer_privilege_release,
};

/* ---- fair: everybody queues at `pw`, and keeps it until inside ---- */

static void create_queue(struct lock *lock)
{
    create_count(lock);
    semaphore(lock, "pw", 1);
}

static void fair_acquire(struct lock *lock, hlock_mode mode)
{
    P(lock, "pw");
    plain_acquire(lock, mode);
    V(lock, "pw");
}

const struct algorithm fair = {
    .name = "fair",
    .create = create_queue,
    .acquire = fair_acquire,
    .release = plain_release,
};

/* ---- fair-efficient: `pw` is a gate, shut only while readers are inside; waiting readers gather at `rc` ---- */

static void fair_efficient_acquire(struct lock *lock, hlock_mode mode)
{
    struct counts *count = lock->variables;
    P(lock, "pw");
    V(lock, "pw");
    if (mode == HLOCK_R) {
        P(lock, "rc");
        if (++count->readers == 1) {
            P(lock, "w");
            P(lock, "pw");
        }
        V(lock, "rc");
    } else {
        P(lock, "w");
    }
}

static void fair_efficient_release(struct lock *lock, hlock_mode mode)
{
    struct counts *count = lock->variables;
    if (mode == HLOCK_R) {
        P(lock, "rc");
        if (--count->readers == 0) {
            V(lock, "pw");
            V(lock, "w");
        }
        V(lock, "rc");
    } else {
        V(lock, "w");
    }
}

const struct algorithm fair_efficient = {
    .name = "fair-efficient",
    .create = create_queue,
    .acquire = fair_efficient_acquire,
    .release = fair_efficient_release,
};

/* ---- queue-mutex: as fair, but a writer keeps the queue while it writes ---- */

static void queue_mutex_acquire(struct lock *lock, hlock_mode mode)
{
    P(lock, "pw");
    plain_acquire(lock, mode);
    if (mode == HLOCK_R)
        V(lock, "pw");
}

static void queue_mutex_release(struct lock *lock, hlock_mode mode)
{
    if (mode == HLOCK_W)
        V(lock, "pw");
    plain_release(lock, mode);
}

const struct algorithm queue_mutex = {
    .name = "queue-mutex",
    .create = create_queue,
    .acquire = queue_mutex_acquire,
    .release = queue_mutex_release,
};
