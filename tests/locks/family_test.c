/* Owners with parents. */
/* Also on PostgreSQL. */
#include "tests/support/fixture.h"

static int open_child_of(const char *token, hlock_owner **child)
{
    return hlock_owner_open_with(
        segment, &(hlock_owner_options){.size = sizeof(hlock_owner_options), .parent = token}, child);
}

TEST(a_child_does_not_conflict_with_its_ancestors_holds)
{
    fixture_reopen(&bob, ann);
    fixture_reopen(&cat, bob);
    assert_ok(hlock_lock(ann, "db", HLOCK_W, HLOCK_NO_WAIT));
    assert_ok(hlock_lock(bob, "db", HLOCK_W, HLOCK_NO_WAIT));
    assert_ok(hlock_lock(cat, "db/orders", HLOCK_W, HLOCK_NO_WAIT));
    assert_string_equal(holders_of("db"), "ann:W bob:W cat:IW");
    assert_result(hlock_unlock(cat, "db"), -EPERM);
    assert_result(hlock_lock(dan, "db", HLOCK_IR, HLOCK_NO_WAIT), -EBUSY);
}

TEST(siblings_exclude_each_other)
{
    fixture_reopen(&bob, ann);
    fixture_reopen(&cat, ann);
    assert_ok(hlock_lock(ann, "db", HLOCK_W, HLOCK_NO_WAIT));
    assert_ok(hlock_lock(bob, "db/orders", HLOCK_W, HLOCK_NO_WAIT));
    assert_ok(hlock_lock(cat, "db/users", HLOCK_W, HLOCK_NO_WAIT));
    begin_lock(cat, "db/orders", HLOCK_R);
    assert_ok(hlock_unlock(bob, "db/orders"));
    assert_ok(finish_call(cat));
}

TEST(a_parents_new_requests_conflict_with_its_childs_holds)
{
    fixture_reopen(&bob, ann);
    assert_ok(hlock_lock(ann, "db", HLOCK_W, HLOCK_NO_WAIT));
    assert_ok(hlock_lock(ann, "logs/1", HLOCK_W, HLOCK_NO_WAIT));
    assert_ok(hlock_lock(bob, "db", HLOCK_W, HLOCK_NO_WAIT));
    assert_ok(hlock_lock(bob, "logs", HLOCK_R, HLOCK_NO_WAIT));
    assert_result(hlock_lock(ann, "db", HLOCK_R, HLOCK_NO_WAIT), -EBUSY);
    assert_result(hlock_lock(ann, "db/orders", HLOCK_R, HLOCK_NO_WAIT), -EBUSY);
    assert_result(hlock_lock(ann, "logs/2", HLOCK_W, HLOCK_NO_WAIT), -EBUSY);
    begin_lock(ann, "db/orders", HLOCK_R);
    fixture_close(&bob);
    assert_ok(finish_call(ann));
}

TEST(a_childs_request_where_its_parent_holds_is_a_conversion)
{
    fixture_reopen(&bob, ann);
    assert_ok(hlock_lock(ann, "db", HLOCK_U, HLOCK_NO_WAIT));
    assert_ok(hlock_lock(cat, "db", HLOCK_R, HLOCK_NO_WAIT));
    begin_lock(dan, "db", HLOCK_W);
    begin_lock(bob, "db", HLOCK_W);
    assert_string_equal(waiters_of("db"), "bob:W dan:W");
    assert_ok(hlock_unlock(cat, "db"));
    assert_ok(finish_call(bob));
}

TEST(a_parent_counts_as_waiting_for_its_children)
{
    fixture_reopen(&bob, ann);
    fixture_reopen(&dan, cat);
    assert_ok(hlock_lock(ann, "a", HLOCK_W, HLOCK_NO_WAIT));
    assert_ok(hlock_lock(cat, "b", HLOCK_W, HLOCK_NO_WAIT));
    begin_lock(bob, "b", HLOCK_W);
    assert_result(hlock_lock(dan, "a", HLOCK_W, RIG_HANG_NS), -EDEADLK);
    assert_errmsg_has("bob");
}

TEST(a_cycle_that_forms_at_a_grant_refuses_its_latest_waiter)
{
    fixture_reopen(&bob, ann);
    assert_ok(hlock_lock(ann, "a", HLOCK_IR, HLOCK_NO_WAIT));
    assert_ok(hlock_lock(dan, "a", HLOCK_R, HLOCK_NO_WAIT));
    assert_ok(hlock_lock(cat, "b", HLOCK_W, HLOCK_NO_WAIT));
    begin_lock(bob, "b", HLOCK_W);
    begin_lock(cat, "a", HLOCK_IW);
    assert_ok(hlock_convert(ann, "a", HLOCK_R, HLOCK_NO_WAIT));
    assert_result(finish_call(cat), -EDEADLK);
    assert_string_equal(waiters_of("b"), "bob:W");
}

TEST(an_orphan_passes_to_its_grandparent)
{
    fixture_reopen(&bob, ann);
    fixture_reopen(&cat, bob);
    assert_ok(hlock_lock(ann, "db", HLOCK_W, HLOCK_NO_WAIT));
    assert_ok(hlock_lock(cat, "logs", HLOCK_W, HLOCK_NO_WAIT));
    fixture_abandon(&bob);
    assert_ok(hlock_lock(cat, "db", HLOCK_W, HLOCK_NO_WAIT));
    fixture_close(&ann);
    assert_string_equal(holders_of("db"), "cat:W");
    assert_result(hlock_lock(dan, "db", HLOCK_IR, HLOCK_NO_WAIT), -EBUSY);
    assert_string_equal(holders_of("logs"), "cat:W");
}

TEST(the_next_owner_of_a_parents_slot_is_a_stranger)
{
    fixture_recreate((hlock_options){.owners = 4});
    fixture_reopen(&bob, ann);
    fixture_reopen(&ann, NULL);
    assert_ok(hlock_lock(ann, "db", HLOCK_W, HLOCK_NO_WAIT));
    assert_result(hlock_lock(bob, "db", HLOCK_R, HLOCK_NO_WAIT), -EBUSY);
}

TEST(a_parent_that_has_gone_is_refused)
{
    char token[HLOCK_TOKEN_MAX + 1];
    hlock_owner *child;
    memcpy(token, hlock_owner_token(ann), strlen(hlock_owner_token(ann)) + 1);
    fixture_reopen(&ann, NULL);
    assert_result(open_child_of(token, &child), -ESRCH);

    memcpy(token, hlock_owner_token(bob), strlen(hlock_owner_token(bob)) + 1);
    fixture_recreate((hlock_options){0});
    assert_result(open_child_of(token, &child), -ESRCH);
    assert_true(open_child_of("no token", &child) < 0);
}

TEST(the_limit_on_ancestors_is_exact)
{
    hlock_owner *line[HLOCK_ANCESTORS_MAX + 2] = {ann};
    assert_ok(hlock_lock(ann, "db", HLOCK_W, HLOCK_NO_WAIT));
    for (int i = 1; i <= HLOCK_ANCESTORS_MAX; i++) {
        assert_ok(open_child_of(hlock_owner_token(line[i - 1]), &line[i]));
        assert_ok(hlock_lock(line[i], "db", HLOCK_W, HLOCK_NO_WAIT));
    }
    assert_result(open_child_of(hlock_owner_token(line[HLOCK_ANCESTORS_MAX]), &line[HLOCK_ANCESTORS_MAX + 1]),
                  -EMLINK);
    for (int i = 1; i <= HLOCK_ANCESTORS_MAX; i++)
        hlock_owner_close(line[i]);
}

TEST(permits_are_not_inherited)
{
    fixture_reopen(&bob, ann);
    assert_ok(hlock_sem_create(ann, "gpu", 1));
    assert_ok(hlock_sem_acquire(ann, "gpu", 1, HLOCK_NO_WAIT));
    assert_result(hlock_sem_acquire(bob, "gpu", 1, HLOCK_NO_WAIT), -EBUSY);
    assert_result(hlock_sem_release(bob, "gpu", 1), -EPERM);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        FIXTURE(a_child_does_not_conflict_with_its_ancestors_holds),
        FIXTURE(siblings_exclude_each_other),
        FIXTURE(a_parents_new_requests_conflict_with_its_childs_holds),
        FIXTURE(a_childs_request_where_its_parent_holds_is_a_conversion),
        FIXTURE(a_parent_counts_as_waiting_for_its_children),
        FIXTURE(a_cycle_that_forms_at_a_grant_refuses_its_latest_waiter),
        FIXTURE(an_orphan_passes_to_its_grandparent),
        FIXTURE(the_next_owner_of_a_parents_slot_is_a_stranger),
        FIXTURE(a_parent_that_has_gone_is_refused),
        FIXTURE(the_limit_on_ancestors_is_exact),
        FIXTURE(permits_are_not_inherited),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
