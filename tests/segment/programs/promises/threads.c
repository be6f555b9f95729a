#include "promises.h"

#include <pthread.h>
#include <sched.h>
#include <string.h>

enum { THREADS = 4, ROUNDS = 500 };

static hlock_segment *segment;
static hlock_owner *head_of_family;
static long under_lock, under_permit, under_family;

static void add_slowly(long *counter)
{
    long old = *counter;
    if (old % 64 == 0)
        sched_yield();
    *counter = old + 1;
}

static int add_one(void *unused, hlock_value *value)
{
    (void)unused;
    long number = 0;
    memcpy(&number, value->bytes, value->size);
    add_slowly(&number);
    memcpy(value->bytes, &number, value->size = sizeof number);
    return 0;
}

static void *count(void *unused)
{
    hlock_owner *owner = open_child(segment, head_of_family);
    hlock_cell *cell;
    MUST(hlock_cell_open(segment, "count", &cell));
    for (int i = 0; i < ROUNDS; i++) {
        MUST(hlock_lock(owner, "db/count", HLOCK_W, HLOCK_FOREVER));
        add_slowly(&under_lock);
        MUST(hlock_unlock(owner, "db/count"));
        MUST(hlock_lock(owner, "family", HLOCK_W, HLOCK_FOREVER));
        add_slowly(&under_family);
        MUST(hlock_unlock(owner, "family"));
        MUST(hlock_sem_acquire(owner, "turn", 1, HLOCK_FOREVER));
        add_slowly(&under_permit);
        MUST(hlock_sem_release(owner, "turn", 1));
        MUST(hlock_cell_update(cell, owner, add_one, NULL, HLOCK_FOREVER));
    }
    hlock_cell_close(cell);
    hlock_owner_close(owner);
    return unused;
}

static long read_count(void)
{
    hlock_cell *cell;
    hlock_value value;
    MUST(hlock_cell_open(segment, "count", &cell));
    MUST(hlock_cell_get(cell, &value));
    hlock_cell_close(cell);
    long number;
    memcpy(&number, value.bytes, sizeof number);
    return number;
}

static void threads_exclude_each_other(void)
{
    segment = open_segment((hlock_options){0});
    head_of_family = open_owner(segment);
    MUST(hlock_lock(head_of_family, "family", HLOCK_W, HLOCK_FOREVER));
    MUST(hlock_sem_create(head_of_family, "turn", 1));
    pthread_t threads[THREADS];
    for (int i = 0; i < THREADS; i++)
        MUST(pthread_create(&threads[i], NULL, count, NULL));
    for (int i = 0; i < THREADS; i++)
        MUST(pthread_join(threads[i], NULL));
    const long counts[] = {under_lock, under_family, under_permit, read_count()};
    for (size_t i = 0; i < sizeof counts / sizeof *counts; i++)
        EXPECT(counts[i], THREADS * ROUNDS);
    MUST(hlock_check(segment));
}

struct waiter {
    pthread_t thread;
    hlock_owner *owner;
    enum way way;
    bool granted;
};

static void *wait_then_test_cancel(void *context)
{
    struct waiter *waiter = context;
    waiter->granted = wait_in_way(waiter->owner, waiter->way, HLOCK_FOREVER) == 0;
    hlock_owner_close(waiter->owner);
    pthread_testcancel();
    return NULL;
}

static void join_cancelled(pthread_t thread)
{
    void *result;
    MUST(pthread_join(thread, &result));
    TRUE(result == PTHREAD_CANCELED);
}

static void cancelled_waiters_finish(void)
{
    struct obstacle obstacle = block_every_way();
    struct waiter waiters[WAYS];
    for (enum way way = 0; way < WAYS; way++) {
        waiters[way] = (struct waiter){.owner = open_waiter(&obstacle, way), .way = way};
        MUST(pthread_create(&waiters[way].thread, NULL, wait_then_test_cancel, &waiters[way]));
    }
    await_waiters(obstacle.segment, WAYS);
    for (enum way way = 0; way < WAYS; way++)
        MUST(pthread_cancel(waiters[way].thread));
    unblock_every_way(&obstacle);
    for (enum way way = 0; way < WAYS; way++) {
        join_cancelled(waiters[way].thread);
        TRUE(waiters[way].granted);
    }
    MUST(hlock_check(obstacle.segment));
}

static int ignore_name(void *context, const char *name)
{
    (void)context;
    (void)name;
    return 0;
}

static void *call_everything_while_cancelled(void *finished)
{
    MUST(pthread_cancel(pthread_self()));
    struct obstacle obstacle = block_every_way();
    segment = obstacle.segment;
    for (enum way way = 0; way < WAYS; way++) {
        hlock_owner *waiter = open_waiter(&obstacle, way);
        EXPECT(wait_in_way(waiter, way, HLOCK_NO_WAIT), -EBUSY);
        EXPECT(wait_in_way(waiter, way, MILLISECOND), -ETIMEDOUT);
        hlock_owner_abandon(waiter);
    }
    hlock_cell *cell;
    MUST(hlock_cell_open(segment, "count", &cell));
    MUST(hlock_cell_update(cell, obstacle.parent, add_one, NULL, HLOCK_FOREVER));
    EXPECT(read_count(), 1);
    hlock_cell_close(cell);
    hlock_trace *trace;
    MUST(hlock_trace_open(segment, &trace));
    hlock_trace_close(trace);
    await_waiters(segment, 0);
    MUST(hlock_check(segment));
    MUST(hlock_list(ignore_name, NULL));
    unblock_every_way(&obstacle);
    hlock_owner_close(obstacle.parent);
    hlock_close(segment);
    MUST(hlock_destroy(NULL, 0));
    *(bool *)finished = true;
    pthread_testcancel();
    return NULL;
}

static void no_cancellation_points(void)
{
    bool finished = false;
    pthread_t thread;
    MUST(pthread_create(&thread, NULL, call_everything_while_cancelled, &finished));
    join_cancelled(thread);
    TRUE(finished);
}

const struct test_case thread_cases[] = {
    {"threads-exclude-each-other", threads_exclude_each_other},
    {"cancelled-waiters-finish", cancelled_waiters_finish},
    {"no-cancellation-points", no_cancellation_points},
    {0},
};
