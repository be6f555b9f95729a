/* The C side of the bats files in docs/internals/guarantees.md. Each case exits 0, or says what went wrong. */
#ifndef PROMISES_H
#define PROMISES_H

#include "hlock.h"

#include <errno.h>
#include <unistd.h>

#define MILLISECOND INT64_C(1000000)

#define EXPECT(value, wanted) expect((long)(value), (long)(wanted), #value, __FILE__, __LINE__)
#define MUST(call) EXPECT(call, 0)
#define TRUE(condition) EXPECT(!!(condition), 1)

/* The limit only bounds a failure. */
#define AWAIT(condition)                                                          \
    for (int64_t limit = now() + 30000 * MILLISECOND; !(condition); usleep(1000)) \
    expect(now() < limit, 1, #condition, __FILE__, __LINE__)

/* A refusal, and a word that its message must have. */
#define REFUSED(call, error, word) (EXPECT(call, error), expect_message(word, __FILE__, __LINE__))

void expect(long value, long wanted, const char *text, const char *file, int line);
void expect_message(const char *word, const char *file, int line);

int64_t now(void);

/* $HLOCK_SEGMENT, made with these options if it is absent. */
hlock_segment *open_segment(hlock_options options);
hlock_owner *open_owner(hlock_segment *segment);
hlock_owner *open_child(hlock_segment *segment, const hlock_owner *parent);

/* Returns once that many requests stand in the queues of nodes and semaphores. */
void await_waiters(hlock_segment *segment, size_t count);

/* Valid until the next call. */
const char *numbered(const char *prefix, unsigned number);

/* The ways to wait. After block_every_way(), each of them waits for `blocker`, until unblock_every_way(). */
enum way { FOR_LOCK, FOR_CONVERSION, FOR_SIBLING, FOR_PERMIT, FOR_POST, WAYS };
struct obstacle {
    hlock_segment *segment;
    hlock_owner *parent, *blocker;
};
struct obstacle block_every_way(void);
void unblock_every_way(const struct obstacle *obstacle);
hlock_owner *open_waiter(const struct obstacle *obstacle, enum way way);
int wait_in_way(hlock_owner *waiter, enum way way, int64_t timeout_ns);

/* While it is set, no sleep of half a second or more times out; and how many such sleeps there are on semaphores.
 */
extern bool long_sleeps_last_for_ever;
extern _Atomic int long_sleepers;

/* For the stand-ins of the calls that sleep. */
void count_sleep(void);

struct test_case {
    const char *name;
    void (*run)(void);
};

/* Each ends with an empty case. */
extern const struct test_case holder_cases[], fork_cases[], thread_cases[], time_cases[], limit_cases[],
    watching_cases[], name_cases[], latch_cases[], place_cases[], growth_cases[], guard_cases[];

#endif
