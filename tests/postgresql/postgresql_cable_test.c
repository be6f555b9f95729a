/* Lost answers, doubt and loss, for an owner at the far end of a cable that fails. The fixture's owners have none.
 */
#include "tests/postgresql/far.h"

#include <poll.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

/* The call's answer is lost, and it must come out as if it had been made once. */
#define assert_survives_loss(procedure, call)           \
    do {                                                \
        cable_set_after(procedure, CABLE_LOSES_ANSWER); \
        assert_ok(call);                                \
        assert_false(cable_is_armed());                 \
    } while (0)

static uint32_t value_of(const char *semaphore)
{
    uint32_t value;
    assert_ok(hlock_sem_value(ann, semaphore, &value));
    return value;
}

static int append_byte(void *context, hlock_value *value)
{
    (void)context;
    value->bytes[value->size++] = 'x';
    return 0;
}

TEST(a_call_whose_answer_is_lost_takes_effect_once)
{
    connect_far(LONG_GRACE);
    assert_survives_loss("acquire", hlock_lock(far, "db", HLOCK_R, HLOCK_FOREVER));
    assert_survives_loss("acquire", hlock_convert(far, "db", HLOCK_W, HLOCK_FOREVER));
    assert_string_equal(holders_of("db"), "dan:W");
    assert_survives_loss("release", hlock_unlock(far, "db"));
    await(is_held_by("db", ""));

    assert_survives_loss("change_semaphore", hlock_sem_create(far, "gpu", 5));
    assert_survives_loss("change_semaphore", hlock_sem_post(far, "gpu", 4));
    assert_survives_loss("take_permits", hlock_sem_wait(far, "gpu", 1, HLOCK_FOREVER));
    assert_survives_loss("take_permits", hlock_sem_acquire(far, "gpu", 3, HLOCK_FOREVER));
    assert_survives_loss("return_permits", hlock_sem_release(far, "gpu", 1));
    await(value_of("gpu") == 6);

    hlock_cell *cell;
    hlock_value value;
    assert_ok(hlock_cell_open(far_segment, "log", &cell));
    assert_survives_loss("write_cell", hlock_cell_update(cell, far, append_byte, NULL, HLOCK_FOREVER));
    assert_ok(hlock_cell_get(cell, &value));
    assert_int_equal(value.version, 1);
    assert_survives_loss("write_cell", hlock_cell_set(cell, far, NULL, 0, HLOCK_FOREVER));
    assert_ok(hlock_cell_get(cell, &value));
    assert_true(value.version == 2 && value.size == 0);
    assert_survives_loss("write_cell", hlock_cell_remove(cell, far, HLOCK_FOREVER));
    assert_result(hlock_cell_get(cell, &value), -ENOENT);
    assert_result(hlock_cell_remove(cell, far, HLOCK_FOREVER), -ENOENT);
    hlock_cell_close(cell);

    hlock_owner *second;
    assert_survives_loss("open_owner", hlock_owner_open(far_segment, "second", &second));
    assert_int_equal(fixture_snapshot()->owner_count, 5);
    hlock_owner_close(second);
}

TEST(a_waiter_keeps_its_grant_when_the_answer_is_lost)
{
    connect_far(LONG_GRACE);
    assert_ok(hlock_lock(ann, "db", HLOCK_W, HLOCK_FOREVER));
    begin_lock(far, "db", HLOCK_W);
    begin_lock(bob, "db", HLOCK_W);
    cable_set_after("acquire", CABLE_LOSES_ANSWER);
    assert_ok(hlock_unlock(ann, "db"));
    assert_ok(finish_call(far));
    assert_false(cable_is_armed());
    assert_string_equal(waiters_of("db"), "bob:W");
}

TEST(a_request_that_was_reported_as_failed_is_undone)
{
    connect_far(LONG_GRACE);
    assert_ok(hlock_sem_create(ann, "gpu", 3));
    cable_set_after("acquire", CABLE_DEAF);
    assert_result(hlock_lock(far, "db", HLOCK_W, RIG_MS), -ETIMEDOUT);
    assert_errmsg_has("does not answer");
    await(is_held_by("db", "dan:W"));
    cable_set(CABLE_SOUND);
    assert_ok(hlock_lock(ann, "db", HLOCK_W, RIG_HANG_NS));

    int (*const takes[])(hlock_owner *, const char *, uint32_t, int64_t) = {hlock_sem_wait, hlock_sem_acquire};
    for (int i = 0; i < RIG_COUNT(takes); i++) {
        assert_ok(hlock_owner_confirm(far, HLOCK_FOREVER));
        cable_set_after("take_permits", CABLE_DEAF);
        hlock_cancel(far);
        assert_result(takes[i](far, "gpu", 2, HLOCK_FOREVER), -ECANCELED);
        await(value_of("gpu") == 1);
        cable_set(CABLE_SOUND);
        await(value_of("gpu") == 3);
    }
}

TEST(a_failed_wait_gives_its_signals_back_though_another_request_fails_first)
{
    connect_far(LONG_GRACE);
    assert_ok(hlock_sem_create(ann, "jobs", 3));
    cable_set_after("take_permits", CABLE_DEAF);
    assert_result(hlock_sem_wait(far, "jobs", 2, RIG_MS), -ETIMEDOUT);
    assert_result(hlock_sem_wait(far, "jobs", 1, RIG_MS), -ETIMEDOUT);
    await(value_of("jobs") == 1);
    cable_set(CABLE_SOUND);
    assert_ok(hlock_owner_confirm(far, HLOCK_FOREVER));
    assert_int_equal(value_of("jobs"), 3);
}

static void *close_far(void *unused)
{
    hlock_owner_close(far);
    return unused;
}

TEST(a_failed_wait_gives_its_signals_back_though_its_owner_is_closed_first)
{
    connect_far(LONG_GRACE);
    assert_ok(hlock_sem_create(ann, "jobs", 3));
    cable_set_after("take_permits", CABLE_DEAF);
    assert_result(hlock_sem_wait(far, "jobs", 2, RIG_MS), -ETIMEDOUT);
    await(value_of("jobs") == 1);
    pthread_t closer;
    assert_ok(pthread_create(&closer, NULL, close_far, NULL));
    await(callers_waiting() > 0);
    cable_set(CABLE_SOUND);
    assert_ok(pthread_join(closer, NULL));
    far = NULL;
    assert_int_equal(value_of("jobs"), 3);
    assert_int_equal(fixture_snapshot()->owner_count, 3);
}

static void *borrow_two_from_afar(void *unused)
{
    RIG_MUST(hlock_sem_acquire(far, "gpu", 2, HLOCK_FOREVER));
    return unused;
}

TEST(a_permit_given_back_in_an_outage_gives_up_its_slot)
{
    connect_far(LONG_GRACE);
    uint32_t slot;
    assert_ok(hlock_sem_create(ann, "gpu", 2));
    assert_ok(hlock_sem_acquire(far, "gpu", 1, HLOCK_FOREVER));
    assert_ok(hlock_sem_slots(far, "gpu", &slot, 1));
    assert_ok(hlock_sem_acquire(ann, "gpu", 1, HLOCK_FOREVER));
    cable_set(CABLE_CUT);
    assert_ok(hlock_sem_release(far, "gpu", 1));
    pthread_t borrower;
    assert_ok(pthread_create(&borrower, NULL, borrow_two_from_afar, NULL));
    await(callers_waiting() > 0);
    cable_set(CABLE_SOUND);
    await(value_of("gpu") == 1);
    assert_ok(hlock_sem_slots(ann, "gpu", &slot, 1));
    assert_ok(hlock_sem_release(ann, "gpu", 1));
    assert_ok(pthread_join(borrower, NULL));
    assert_int_equal(slot, 0);
}

TEST(a_conversion_that_was_reported_as_failed_never_gave_up_the_old_mode)
{
    connect_far(LONG_GRACE);
    assert_ok(hlock_lock(far, "db", HLOCK_R, HLOCK_FOREVER));
    cable_set_after("acquire", CABLE_DEAF);
    assert_result(hlock_convert(far, "db", HLOCK_IW, RIG_MS), -ETIMEDOUT);
    await(!is_held_by("db", "dan:R"));
    assert_result(hlock_lock(ann, "db/orders", HLOCK_W, HLOCK_NO_WAIT), -EBUSY);
    cable_set(CABLE_SOUND);
    await(is_held_by("db", "dan:R"));
}

TEST(a_pollable_call_returns_while_the_server_is_out_of_reach)
{
    connect_far(LONG_GRACE);
    hlock_poller *poller;
    hlock_completion completion;
    assert_ok(hlock_poller_open(&poller));
    cable_set(CABLE_CUT);
    assert_result(hlock_lock_start(far, "db", HLOCK_W, HLOCK_FOREVER, poller, NULL), -EINPROGRESS);
    assert_result(hlock_withdraw(far), -ECANCELED);
    assert_result(hlock_lock_start(far, "db", HLOCK_W, HLOCK_FOREVER, poller, NULL), -EINPROGRESS);
    cable_set(CABLE_SOUND);
    assert_int_equal(poll(&(struct pollfd){hlock_poller_fd(poller), POLLIN, 0}, 1, RIG_HANG_NS / RIG_MS), 1);
    assert_result(hlock_poller_next(poller, &completion), 1);
    assert_ok(completion.result);
    hlock_poller_close(poller);
}

static _Atomic hlock_standing standing;

static void note_standing(void *context, hlock_standing now)
{
    (void)context;
    standing = now;
}

TEST(doubt_is_not_loss)
{
    connect_far(SHORT_GRACE);
    standing = HLOCK_SURE;
    assert_ok(hlock_owner_on_doubt(far, note_standing, NULL));
    assert_ok(hlock_lock(far, "db", HLOCK_W, HLOCK_FOREVER));
    assert_true(hlock_owner_safe_for(far) < SHORT_GRACE);
    cable_set(CABLE_DEAF);
    await(standing == HLOCK_IN_DOUBT);
    await(hlock_owner_safe_for(far) == 0);
    assert_result(hlock_owner_confirm(far, RIG_MS), -ETIMEDOUT);
    cable_set(CABLE_SOUND);
    assert_ok(hlock_owner_confirm(far, HLOCK_FOREVER));
    await(standing == HLOCK_SURE);
    assert_string_equal(holders_of("db"), "dan:W");
}

TEST(an_owner_is_unsafe_before_another_is_granted_and_then_every_call_fails)
{
    connect_far(SHORT_GRACE);
    standing = HLOCK_SURE;
    uint64_t tokens[3];
    hlock_key *key;
    assert_ok(hlock_owner_on_doubt(far, note_standing, NULL));
    assert_ok(hlock_key_open(far, "db", &key));
    assert_ok(hlock_key_lock(key, HLOCK_W, HLOCK_FOREVER));
    assert_ok(hlock_fence(far, &tokens[0]));
    cable_set(CABLE_CUT);
    assert_result(hlock_lock(ann, "db", HLOCK_W, RIG_HANG_NS), HLOCK_ABANDONED);
    assert_int_equal(hlock_owner_safe_for(far), 0);
    assert_ok(hlock_fence(ann, &tokens[1]));
    assert_true(tokens[1] > tokens[0]);
    await(standing == HLOCK_IN_DOUBT);

    cable_set(CABLE_SOUND);
    assert_result(hlock_fence(far, &tokens[2]), -ENOLINK);
    await(standing == HLOCK_LOST);
    assert_true(hlock_owner_safe_for(far) == -ENOLINK);
    assert_result(hlock_owner_confirm(far, HLOCK_FOREVER), -ENOLINK);
    assert_result(hlock_lock(far, "other", HLOCK_R, HLOCK_NO_WAIT), -ENOLINK);
    assert_result(hlock_convert(far, "db", HLOCK_R, HLOCK_NO_WAIT), -ENOLINK);
    assert_result(hlock_repaired(far, "db"), -ENOLINK);
    assert_result(hlock_key_unlock(key), -ENOLINK);
    assert_result(hlock_unlock_all(far), -ENOLINK);
    assert_result(hlock_sem_create(far, "gpu", 1), -ENOLINK);
    fixture_close(&far);
    assert_result(hlock_key_unlock(key), -EBADF);
    hlock_key_close(key);
    assert_ok(hlock_owner_open(far_segment, "dan", &far));
    assert_ok(hlock_lock(far, "other", HLOCK_W, HLOCK_FOREVER));
}

static int lock_or_borrow(const struct call *call)
{
    return call->permits ? hlock_sem_acquire(call->owner, call->name, call->permits, HLOCK_FOREVER)
                         : hlock_lock(call->owner, call->name, call->mode, HLOCK_FOREVER);
}

/* While the test has the session's mutex, the caller stands still with its answer in hand. */
static void assert_stale_grant_is_refused(const char *procedure, struct call call, const char *holders)
{
    call.make = lock_or_borrow;
    call.owner = far;
    cable_set_after(procedure, CABLE_DEAF);
    launch_call(call);
    await(is_held_by(call.name, holders));
    session_lock(session_of(far_segment));
    cable_set(CABLE_SOUND);
    rig_nap(20 * RIG_MS); /* if the answer is lost after all, the result is the same */
    cable_set(CABLE_CUT);
    call.owner = ann;
    int successor = lock_or_borrow(&call);
    cable_set(CABLE_SOUND);
    session_unlock(session_of(far_segment));
    assert_true(successor >= 0);
    assert_result(finish_call(far), -ENOLINK);
}

TEST(a_lock_that_passed_on_while_its_grant_was_on_the_way_is_not_reported)
{
    connect_far(SHORT_GRACE);
    assert_stale_grant_is_refused("acquire", (struct call){.name = "db", .mode = HLOCK_W}, "dan:W");
}

TEST(nor_is_such_a_permit)
{
    connect_far(SHORT_GRACE);
    assert_ok(hlock_sem_create(ann, "gpu", 1));
    assert_stale_grant_is_refused("take_permits", (struct call){.name = "gpu", .permits = 1}, "dan:1");
}

TEST(a_mark_is_counted_once_and_is_no_death)
{
    connect_far(LONG_GRACE);
    assert_ok(hlock_lock(far, "db", HLOCK_W, HLOCK_FOREVER));
    assert_survives_loss("mark", hlock_mark(far, "db"));
    assert_int_equal(fixture_snapshot()->counters->marks, 1);
    assert_int_equal(fixture_snapshot()->counters->recoveries, 0);
    assert_ok(hlock_unlock(far, "db"));
    assert_result(hlock_lock(ann, "db", HLOCK_R, RIG_HANG_NS), HLOCK_ABANDONED);
}

TEST(a_forked_child_neither_ends_its_parents_session_nor_keeps_it_alive)
{
    fixture_recreate((hlock_options){.grace_ns = SHORT_GRACE});
    int gate[2];
    assert_ok(pipe(gate));
    pid_t parent = rig_fork();
    if (parent == 0) {
        hlock_segment *own;
        hlock_owner *owner;
        close(gate[1]);
        RIG_MUST(hlock_open(NULL, NULL, &own));
        RIG_MUST(hlock_owner_open(own, "dan", &owner));
        RIG_MUST(hlock_lock(owner, "db", HLOCK_W, HLOCK_FOREVER));
        pid_t closer = rig_fork();
        if (closer == 0) {
            int result = hlock_unlock(owner, "db");
            hlock_owner_close(owner);
            hlock_close(own);
            _exit(result != -EBADF);
        }
        rig_join(closer);
        if (fork() == 0)
            _exit((int)read(gate[0], &(char){0}, 1));
        RIG_MUST(hlock_lock(owner, "ready", HLOCK_W, HLOCK_FOREVER));
        pause();
    }
    await(is_held_by("ready", "dan:W"));
    assert_string_equal(holders_of("db"), "dan:W");
    rig_kill(parent);
    assert_result(hlock_lock(ann, "db", HLOCK_W, RIG_HANG_NS), HLOCK_ABANDONED);
    close(gate[0]);
    close(gate[1]);
}

TEST(options_of_the_first_releases_size_end_before_the_grace)
{
    hlock_options options = {.size = offsetof(hlock_options, grace_ns), .flags = HLOCK_CREATE, .grace_ns = -1};
    hlock_segment *again;
    assert_ok(hlock_open(NULL, &options, &again));
    hlock_close(again);
    options.size = sizeof options;
    assert_result(hlock_open(NULL, &options, &again), -EINVAL);
}

TEST(passwords_are_taken_out_of_any_text)
{
    static const char *const cases[][2] = {
        {"postgresql://app:secret@db:5432/shop#a", "postgresql://app@db:5432/shop#a"},
        {"psql postgres://app:se/c@ret@db -c x@y", "psql postgres://app@db -c x@y"},
        {"postgresql://app:se?cret@db/shop", "postgresql://app@db/shop"},
        {"postgresql://db:1/s?password=x&user=a@b&sslpassword=y#a", "postgresql://db:1/s?user=a@b#a"},
        {"postgres://db?password=x postgres://db?%70assword=y", "postgres://db postgres://db"},
        {"postgresql://db:5432 a:b@c postgres", "postgresql://db:5432 a:b@c postgres"},
    };
    for (int i = 0; i < RIG_COUNT(cases); i++) {
        char text[100];
        snprintf(text, sizeof text, "%s", cases[i][0]);
        hlock_hide_passwords(text);
        assert_string_equal(text, cases[i][1]);
    }
}

int main(void)
{
    if (!getenv("TEST_SERVER"))
        rig_fail("this needs a server; run it with `make test ONLY=postgresql_cable_test`");
    const struct CMUnitTest tests[] = {
        WITH_CABLE(a_call_whose_answer_is_lost_takes_effect_once),
        WITH_CABLE(a_waiter_keeps_its_grant_when_the_answer_is_lost),
        WITH_CABLE(a_request_that_was_reported_as_failed_is_undone),
        WITH_CABLE(a_failed_wait_gives_its_signals_back_though_another_request_fails_first),
        WITH_CABLE(a_failed_wait_gives_its_signals_back_though_its_owner_is_closed_first),
        WITH_CABLE(a_permit_given_back_in_an_outage_gives_up_its_slot),
        WITH_CABLE(a_conversion_that_was_reported_as_failed_never_gave_up_the_old_mode),
        WITH_CABLE(a_pollable_call_returns_while_the_server_is_out_of_reach),
        WITH_CABLE(doubt_is_not_loss),
        WITH_CABLE(an_owner_is_unsafe_before_another_is_granted_and_then_every_call_fails),
        WITH_CABLE(a_lock_that_passed_on_while_its_grant_was_on_the_way_is_not_reported),
        WITH_CABLE(nor_is_such_a_permit),
        WITH_CABLE(a_mark_is_counted_once_and_is_no_death),
        FIXTURE(a_forked_child_neither_ends_its_parents_session_nor_keeps_it_alive),
        FIXTURE(options_of_the_first_releases_size_end_before_the_grace),
        cmocka_unit_test(passwords_are_taken_out_of_any_text),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
