/* Asking without taking, fencing tokens, and what is said of a job. */
/* Also on PostgreSQL. */
#include "tests/support/fixture.h"

TEST(status_agrees_with_a_try_lock_for_every_pair_of_modes_and_paths)
{
    static const char *const paths[] = {"db", "db/a", "db/a/1", "db/b"};
    fixture_reopen(&cat, ann);
    for (int i = 0; i < 6 * 6 * RIG_COUNT(paths); i++) {
        const char *path = paths[i / 36];
        hlock_mode mode = (hlock_mode)(HLOCK_IR + i % 6);
        assert_ok(hlock_lock(ann, "db/a", (hlock_mode)(HLOCK_IR + i / 6 % 6), HLOCK_NO_WAIT));
        assert_ok(hlock_status(segment, path, mode, hlock_owner_token(ann)));
        int status = hlock_status(segment, path, mode, NULL);
        assert_result(hlock_lock(bob, path, mode, HLOCK_NO_WAIT), status);
        assert_ok(hlock_unlock_all(bob));
        assert_ok(hlock_unlock_all(ann));
    }
}

TEST(status_names_waiters_and_marks_and_changes_nothing)
{
    assert_ok(hlock_lock(ann, "db", HLOCK_R, HLOCK_NO_WAIT));
    begin_lock(bob, "db", HLOCK_W);
    assert_result(hlock_status(segment, "db/a", HLOCK_R, NULL), -EBUSY);
    assert_errmsg_has("(bob) is waiting for W");
    assert_ok(hlock_status(segment, "db/a", HLOCK_R, hlock_owner_token(ann)));
    assert_ok(hlock_unlock(ann, "db"));
    assert_ok(finish_call(bob));
    fixture_abandon(&bob);
    assert_result(hlock_status(segment, "db/never/seen", HLOCK_R, NULL), HLOCK_ABANDONED);
    assert_ok(hlock_status(segment, "db/never/seen", HLOCK_IW, NULL));
    assert_result(hlock_status(segment, "..", HLOCK_R, NULL), -EINVAL);
    assert_int_equal(fixture_snapshot()->counters->busy, 0);
    assert_int_equal(fixture_snapshot()->counters->grants, 2);
}

TEST(tokens_only_grow_even_into_a_new_segment)
{
    uint64_t first;
    uint64_t second;
    assert_ok(hlock_fence(ann, &first));
    assert_ok(hlock_fence(bob, &second));
    assert_true(second > first);
    fixture_recreate((hlock_options){0});
    assert_ok(hlock_fence(ann, &first));
    assert_true(first > second);
    assert_ok(hlock_destroy(NULL, HLOCK_FORCE));
    assert_result(hlock_fence(ann, &first), -EIDRM);
    fixture_recreate((hlock_options){.flags = HLOCK_FORCE});
}

TEST(a_refusal_names_the_job_as_it_was_at_that_moment)
{
    hlock_job job = {
        .size = sizeof job, .command_pid = 41, .pid_has_gone = true, .remaining_count = 2, .remaining = {57, 58}};
    assert_ok(hlock_owner_set_job(ann, &job));
    assert_ok(hlock_lock(ann, "db", HLOCK_W, HLOCK_NO_WAIT));
    assert_result(hlock_lock(bob, "db/a", HLOCK_R, HLOCK_NO_WAIT), -EBUSY);
    fixture_reopen(&ann, NULL);
    assert_errmsg_has("would have to wait for R on 'db/a', at 'db': pid ");
    assert_errmsg_has("(ann) [gone; its command is pid 41; still running: pid 57, 58] holds W");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        FIXTURE(status_agrees_with_a_try_lock_for_every_pair_of_modes_and_paths),
        FIXTURE(status_names_waiters_and_marks_and_changes_nothing),
        FIXTURE(tokens_only_grow_even_into_a_new_segment),
        FIXTURE(a_refusal_names_the_job_as_it_was_at_that_moment),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
