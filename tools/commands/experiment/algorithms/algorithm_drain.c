/* Two algorithms in which a writer shuts the entrance, and then waits for the readers inside to drain away. */
#include "tools/commands/experiment/algorithms/algorithm.h"

/* ---- in-out: readers count themselves in and out under different semaphores ---- */

struct turnstiles {
    unsigned entered; /* under `in` */
    unsigned left;    /* under `out` */
    bool writer_waits;
};
_Static_assert(sizeof(struct turnstiles) <= LOCK_VARIABLES_SIZE, "a lock's variables must fit");

static void in_out_create(struct lock *lock)
{
    semaphore(lock, "in", 1);
    semaphore(lock, "out", 1);
    semaphore(lock, "wrt", 0);
}

static void in_out_acquire(struct lock *lock, hlock_mode mode)
{
    struct turnstiles *shared = lock->variables;
    P(lock, "in");
    if (mode == HLOCK_R) {
        shared->entered++;
        V(lock, "in");
        return;
    }
    P(lock, "out");
    if (shared->entered == shared->left) {
        V(lock, "out");
    } else {
        shared->writer_waits = true;
        V(lock, "out");
        P(lock, "wrt");
        shared->writer_waits = false;
    }
}

static void in_out_release(struct lock *lock, hlock_mode mode)
{
    struct turnstiles *shared = lock->variables;
    if (mode == HLOCK_W) {
        V(lock, "in");
        return;
    }
    P(lock, "out");
    shared->left++;
    /* A waiting writer holds `in`, so `entered` stands still. */
    if (shared->writer_waits && shared->entered == shared->left)
        V(lock, "wrt");
    V(lock, "out");
}

const struct algorithm in_out = {
    .name = "in-out",
    .create = in_out_create,
    .acquire = in_out_acquire,
    .release = in_out_release,
};

/* ---- token-queue: a monitor, with one token that passes down the queue ---- */

struct monitor {
    unsigned readers;
    bool writer_waits; /* only the token's holder can wait, so a flag serves as the condition's queue */
};
_Static_assert(sizeof(struct monitor) <= LOCK_VARIABLES_SIZE, "a lock's variables must fit");

static void token_queue_create(struct lock *lock)
{
    semaphore(lock, "token", 1);
    semaphore(lock, "monitor", 1);
    semaphore(lock, "condition", 0);
}

static void monitor_wait(struct lock *lock)
{
    struct monitor *shared = lock->variables;
    shared->writer_waits = true;
    V(lock, "monitor");
    P(lock, "condition");
    P(lock, "monitor");
}

static void monitor_notify(struct lock *lock)
{
    struct monitor *shared = lock->variables;
    if (shared->writer_waits) {
        shared->writer_waits = false;
        V(lock, "condition");
    }
}

static void token_queue_acquire(struct lock *lock, hlock_mode mode)
{
    struct monitor *shared = lock->variables;
    P(lock, "token");
    P(lock, "monitor");
    if (mode == HLOCK_R) {
        shared->readers++;
        V(lock, "monitor");
        V(lock, "token");
    } else {
        while (shared->readers > 0)
            monitor_wait(lock);
        V(lock, "monitor");
    }
}

static void token_queue_release(struct lock *lock, hlock_mode mode)
{
    struct monitor *shared = lock->variables;
    if (mode == HLOCK_R) {
        P(lock, "monitor");
        if (--shared->readers == 0)
            monitor_notify(lock);
        V(lock, "monitor");
    } else {
        V(lock, "token");
    }
}

const struct algorithm token_queue = {
    .name = "token-queue",
    .create = token_queue_create,
    .acquire = token_queue_acquire,
    .release = token_queue_release,
};
