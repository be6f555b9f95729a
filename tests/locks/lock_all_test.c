/* Several paths, all or none. */
/* Also on PostgreSQL. */
#include "tests/support/fixture.h"

static int lock_pair(const struct call *call)
{
    return hlock_lock_all(call->owner, call->context, 2, HLOCK_FOREVER);
}

TEST(every_path_is_taken_and_each_is_unlocked_on_its_own)
{
    hlock_request requests[] = {{"logs", HLOCK_W, -1}, {"db/orders", HLOCK_W, -1}, {"db", HLOCK_R, -1}};
    assert_ok(hlock_lock_all(ann, requests, 3, HLOCK_NO_WAIT));
    for (int i = 0; i < RIG_COUNT(requests); i++)
        assert_ok(requests[i].result);
    assert_string_equal(requests[0].path, "logs");
    assert_string_equal(holders_of("db"), "ann:RIW");
    assert_ok(hlock_unlock(ann, "db/orders"));
    assert_string_equal(holders_of("db"), "ann:R");
    assert_string_equal(holders_of("logs"), "ann:W");
}

TEST(a_path_named_twice_is_held_twice)
{
    hlock_request requests[] = {{"db", HLOCK_R, 0}, {"/db/", HLOCK_W, 0}};
    assert_ok(hlock_lock_all(ann, requests, 2, HLOCK_NO_WAIT));
    assert_ok(hlock_unlock(ann, "db"));
    assert_string_equal(holders_of("db"), "ann:W");
    assert_ok(hlock_unlock(ann, "db"));
    assert_result(hlock_unlock(ann, "db"), -EPERM);
}

TEST(a_refusal_leaves_earlier_holds_exactly_as_they_were)
{
    static const char *const paths[] = {"a/1", "b/1", "c/1"};
    for (int blocked = 0; blocked < RIG_COUNT(paths); blocked++) {
        const char *held = paths[(blocked + 1) % RIG_COUNT(paths)];
        assert_ok(hlock_lock(ann, held, HLOCK_R, HLOCK_NO_WAIT));
        assert_ok(hlock_lock(bob, paths[blocked], HLOCK_R, HLOCK_NO_WAIT));
        hlock_request requests[] = {{paths[0], HLOCK_W, 0}, {paths[1], HLOCK_W, 0}, {paths[2], HLOCK_W, 0}};
        assert_result(hlock_lock_all(ann, requests, 3, HLOCK_NO_WAIT), -EBUSY);
        assert_result(hlock_lock_all(ann, requests, 3, RIG_MS), -ETIMEDOUT);
        assert_errmsg_has("bob");

        assert_string_equal(holders_of(held), "ann:R");
        assert_string_equal(holders_of((char[]){held[0], '\0'}), "ann:IR");
        assert_ok(hlock_unlock(ann, held));
        assert_ok(hlock_unlock(bob, paths[blocked]));
        assert_int_equal(fixture_snapshot()->node_count, 0);
    }
}

TEST(one_bad_request_takes_nothing)
{
    hlock_request bad_path[] = {{"a", HLOCK_W, 0}, {"z/..", HLOCK_W, 0}};
    hlock_request bad_mode[] = {{"a", HLOCK_W, 0}, {"z", 0, 0}};
    assert_result(hlock_lock_all(ann, bad_path, 2, HLOCK_NO_WAIT), -EINVAL);
    assert_result(hlock_lock_all(ann, bad_mode, 2, HLOCK_NO_WAIT), -EINVAL);
    assert_ok(hlock_lock_all(ann, NULL, 0, HLOCK_NO_WAIT));
    assert_int_equal(fixture_snapshot()->node_count, 0);
}

/* Taking the paths as they are named, bob and cat would each get one and then want the other's. */
TEST(callers_that_name_paths_in_opposite_orders_do_not_deadlock)
{
    static hlock_request forward[] = {{"a", HLOCK_W, 0}, {"b", HLOCK_W, 0}};
    static hlock_request backward[] = {{"/b", HLOCK_W, 0}, {"a", HLOCK_W, 0}};
    assert_ok(hlock_lock_all(ann, forward, 2, HLOCK_NO_WAIT));
    begin_call((struct call){.make = lock_pair, .owner = bob, .context = forward});
    begin_call((struct call){.make = lock_pair, .owner = cat, .context = backward});
    assert_string_equal(waiters_of("a"), "bob:W cat:W");
    assert_ok(hlock_unlock_all(ann));
    assert_ok(finish_call(bob));
    assert_ok(hlock_unlock_all(bob));
    assert_ok(finish_call(cat));
}

TEST(a_cancel_gives_back_the_paths_already_taken)
{
    static hlock_request requests[] = {{"a", HLOCK_W, 0}, {"b", HLOCK_W, 0}};
    assert_ok(hlock_lock(ann, "b", HLOCK_R, HLOCK_NO_WAIT));
    begin_call((struct call){.make = lock_pair, .owner = bob, .context = requests});
    hlock_cancel(bob);
    assert_result(finish_call(bob), -ECANCELED);
    assert_ok(hlock_lock(cat, "a", HLOCK_W, HLOCK_NO_WAIT));
}

TEST(each_path_says_whether_it_was_abandoned)
{
    assert_ok(hlock_lock(bob, "a", HLOCK_W, HLOCK_NO_WAIT));
    fixture_abandon(&bob);
    hlock_request requests[] = {{"b", HLOCK_R, -1}, {"a/1", HLOCK_R, -1}};
    assert_result(hlock_lock_all(ann, requests, 2, HLOCK_NO_WAIT), HLOCK_ABANDONED);
    assert_result(requests[0].result, HLOCK_OK);
    assert_result(requests[1].result, HLOCK_ABANDONED);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        FIXTURE(every_path_is_taken_and_each_is_unlocked_on_its_own),
        FIXTURE(a_path_named_twice_is_held_twice),
        FIXTURE(a_refusal_leaves_earlier_holds_exactly_as_they_were),
        FIXTURE(one_bad_request_takes_nothing),
        FIXTURE(callers_that_name_paths_in_opposite_orders_do_not_deadlock),
        FIXTURE(a_cancel_gives_back_the_paths_already_taken),
        FIXTURE(each_path_says_whether_it_was_abandoned),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
