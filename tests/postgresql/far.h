/* For cmocka tests: a second handle on the fixture's segment, and an owner, at the far end of a cable. */
#ifndef TESTS_POSTGRESQL_FAR_H
#define TESTS_POSTGRESQL_FAR_H

#include "lib/postgresql/session.h"
#include "tests/support/cable.h"
#include "tests/support/fixture.h"

#include <stdio.h>
#include <stdlib.h>

#define LONG_GRACE (3600000 * RIG_MS)
#define SHORT_GRACE (400 * RIG_MS)

#define await(condition)                                                                \
    for (int64_t deadline = rig_now() + RIG_HANG_NS; !(condition); rig_nap(2 * RIG_MS)) \
    assert_true(rig_now() < deadline)

#define WITH_CABLE(name) cmocka_unit_test_setup_teardown(name, fixture_setup, disconnect_far)

static hlock_segment *far_segment;
static hlock_owner *far;

static inline void connect_far(int64_t grace)
{
    fixture_recreate((hlock_options){.grace_ns = grace});
    char name[256];
    snprintf(name, sizeof name, "postgresql://app@/shop?host=%s%s", cable_lay(getenv("TEST_SERVER")),
             strchr(hlock_segment_name(segment), '#'));
    assert_ok(hlock_open(name, NULL, &far_segment));
    fixture_close(&dan);
    assert_ok(hlock_owner_open(far_segment, "dan", &far));
}

static inline int disconnect_far(void **state)
{
    cable_set(CABLE_SOUND);
    fixture_close(&far);
    hlock_close(far_segment);
    cable_remove();
    return fixture_teardown(state);
}

static inline bool is_held_by(const char *name, const char *holders)
{
    return strcmp(holders_of(name), holders) == 0;
}

/* For their turn at the far connection. */
static inline int callers_waiting(void)
{
    int count = 0;
    session_lock(session_of(far_segment));
    for (const struct turn_waiter *waiter = session_of(far_segment)->turn_queue; waiter; waiter = waiter->next)
        count++;
    session_unlock(session_of(far_segment));
    return count;
}

#endif
