/* For cmocka tests of the public interface: a fresh segment with four owners, and calls that wait on other threads.
 */
#ifndef TESTS_SUPPORT_FIXTURE_H
#define TESTS_SUPPORT_FIXTURE_H

#include "tests/support/rig.h"

#include <errno.h>
#include <setjmp.h>
#include <stdarg.h>
#include <string.h>

#include <cmocka.h>

/* The segment is the default one. Each owner is labelled with its variable's name. */
extern hlock_segment *segment;
extern hlock_owner *ann, *bob, *cat, *dan;

int fixture_setup(void **state);
int fixture_teardown(void **state);

/* TEST(name) { ... } defines a test, and FIXTURE(name) lists it. */
#define TEST(name) static void name(__attribute__((unused)) void **state)
#define FIXTURE(name) cmocka_unit_test_setup_teardown(name, fixture_setup, fixture_teardown)

#define assert_result(call, expected) fixture_assert_result(call, expected, #call, __FILE__, __LINE__)
#define assert_ok(call) assert_result(call, 0)
#define assert_errmsg_has(text) fixture_assert_errmsg(text, __FILE__, __LINE__)
void fixture_assert_result(int result, int expected, const char *call, const char *file, int line);
void fixture_assert_errmsg(const char *text, const char *file, int line);

/* For a test of something that a segment on PostgreSQL does not have. */
#define need_shared_memory()              \
    do {                                  \
        if (hlock_segment_grace(segment)) \
            skip();                       \
    } while (0)

/* Starts again with a segment made with these options. Their size and flags are filled in. */
void fixture_recreate(hlock_options options);

/* Replaces one of the four with a new owner of the same label, a child of `parent` unless that is NULL. */
void fixture_reopen(hlock_owner **owner, const hlock_owner *parent);

/* Each leaves NULL behind. */
void fixture_close(hlock_owner **owner);
void fixture_abandon(hlock_owner **owner);

/* Valid until the next call of any of these three. */
const hlock_snapshot *fixture_snapshot(void);
const char *holders_of(const char *name); /* of a path, semaphore or cell: "ann:R bob:IR" or "ann:2", by label */
const char *waiters_of(const char *name); /* in serving order */

/* ---- Calls that wait ---- */

struct call {
    int (*make)(const struct call *call);
    hlock_owner *owner;
    const char *name;
    hlock_mode mode;
    uint32_t permits;
    void *context;
};

/* Each makes the call on a thread of its own, and returns once it stands in a queue. Fails if it does not wait. */
void begin_call(struct call call);
void begin_lock(hlock_owner *owner, const char *path, hlock_mode mode);
void begin_convert(hlock_owner *owner, const char *path, hlock_mode mode);

/* The same, without waiting for anything. */
void launch_call(struct call call);

/* Waits for the owner's call to return, and gives its result. */
int finish_call(hlock_owner *owner);

void cancel_all_calls(void);

#endif
