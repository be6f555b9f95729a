/* Named semaphores. */
/* Also on PostgreSQL. */
#include "tests/support/fixture.h"

#include <signal.h>
#include <unistd.h>

static int call_acquire(const struct call *call)
{
    return hlock_sem_acquire(call->owner, "gpu", call->permits, HLOCK_FOREVER);
}

static int call_wait(const struct call *call)
{
    return hlock_sem_wait(call->owner, "gpu", call->permits, HLOCK_FOREVER);
}

static void begin_acquire(hlock_owner *owner, uint32_t permits)
{
    begin_call((struct call){.make = call_acquire, .owner = owner, .permits = permits});
}

static void begin_wait(hlock_owner *owner, uint32_t permits)
{
    begin_call((struct call){.make = call_wait, .owner = owner, .permits = permits});
}

static uint32_t free_permits(void)
{
    uint32_t value = UINT32_MAX;
    assert_ok(hlock_sem_value(ann, "gpu", &value));
    return value;
}

TEST(a_semaphore_exists_from_its_creation_to_its_removal)
{
    uint32_t value;
    assert_ok(hlock_sem_create(ann, "gpu", 2));
    assert_result(hlock_sem_create(bob, "gpu", 5), -EEXIST);
    assert_int_equal(free_permits(), 2);
    assert_ok(hlock_sem_remove(bob, "gpu"));

    assert_result(hlock_sem_value(ann, "gpu", &value), -ENOENT);
    assert_result(hlock_sem_wait(ann, "gpu", 1, HLOCK_NO_WAIT), -ENOENT);
    assert_result(hlock_sem_post(ann, "gpu", 1), -ENOENT);
    assert_result(hlock_sem_acquire(ann, "gpu", 1, HLOCK_NO_WAIT), -ENOENT);
    assert_result(hlock_sem_remove(ann, "gpu"), -ENOENT);
    assert_ok(hlock_sem_create(bob, "gpu", 7));
    assert_int_equal(free_permits(), 7);
}

TEST(names_are_not_paths_and_are_apart_from_locks)
{
    char name[HLOCK_NAME_MAX + 2] = "";
    assert_result(hlock_sem_create(ann, name, 1), -EINVAL);
    memset(name, '/', HLOCK_NAME_MAX + 1);
    assert_result(hlock_sem_create(ann, name, 1), -ENAMETOOLONG);
    assert_ok(hlock_sem_create(ann, name + 1, 1));
    assert_ok(hlock_sem_create(ann, name + 2, 1));

    assert_ok(hlock_lock(bob, "gpu", HLOCK_W, HLOCK_NO_WAIT));
    assert_ok(hlock_sem_create(ann, "gpu", 1));
    assert_ok(hlock_sem_acquire(ann, "gpu", 1, HLOCK_NO_WAIT));
    assert_ok(hlock_unlock_all(ann));
    assert_int_equal(free_permits(), 0);
}

TEST(anyone_may_post_and_a_death_undoes_no_signal)
{
    assert_ok(hlock_sem_create(ann, "gpu", 0));
    begin_wait(bob, 2);
    assert_ok(hlock_sem_post(cat, "gpu", 1));
    assert_string_equal(waiters_of("gpu"), "bob:2");
    assert_ok(hlock_sem_post(cat, "gpu", 2));
    assert_ok(finish_call(bob));
    fixture_abandon(&bob);
    fixture_abandon(&cat);
    assert_int_equal(free_permits(), 1);
}

TEST(borrowed_permits_add_up_and_only_those_can_be_released)
{
    assert_ok(hlock_sem_create(ann, "gpu", 4));
    assert_ok(hlock_sem_acquire(bob, "gpu", 1, HLOCK_NO_WAIT));
    assert_ok(hlock_sem_acquire(bob, "gpu", 2, HLOCK_NO_WAIT));
    assert_string_equal(holders_of("gpu"), "bob:3");
    assert_result(hlock_sem_release(bob, "gpu", 4), -EPERM);
    assert_result(hlock_sem_release(cat, "gpu", 1), -EPERM);
    assert_result(hlock_sem_acquire(cat, "gpu", 2, HLOCK_NO_WAIT), -EBUSY);
    assert_result(hlock_sem_acquire(cat, "gpu", 2, RIG_MS), -ETIMEDOUT);
    assert_ok(hlock_sem_release(bob, "gpu", 2));
    assert_int_equal(free_permits(), 3);
    fixture_close(&bob);
    assert_int_equal(free_permits(), 4);
}

TEST(small_requests_do_not_pass_a_big_one)
{
    assert_ok(hlock_sem_create(ann, "gpu", 3));
    assert_ok(hlock_sem_acquire(ann, "gpu", 2, HLOCK_NO_WAIT));
    begin_acquire(bob, 3);
    begin_wait(cat, 1);
    assert_result(hlock_sem_acquire(dan, "gpu", 1, HLOCK_NO_WAIT), -EBUSY);
    assert_result(hlock_sem_acquire(ann, "gpu", 1, HLOCK_NO_WAIT), -EBUSY);
    assert_ok(hlock_sem_release(ann, "gpu", 1));
    assert_string_equal(waiters_of("gpu"), "bob:3 cat:1");
    assert_ok(hlock_sem_release(ann, "gpu", 1));
    assert_ok(finish_call(bob));
    assert_string_equal(waiters_of("gpu"), "cat:1");
    assert_ok(hlock_sem_release(bob, "gpu", 3));
    assert_ok(finish_call(cat));
}

TEST(those_behind_a_cancelled_request_are_served)
{
    assert_ok(hlock_sem_create(ann, "gpu", 2));
    begin_wait(bob, 3);
    begin_acquire(cat, 1);
    begin_acquire(dan, 1);
    hlock_cancel(bob);
    assert_result(finish_call(bob), -ECANCELED);
    assert_ok(finish_call(cat));
    assert_ok(finish_call(dan));
}

/* The child borrows every permit, and stays until it is killed. */
static pid_t start_borrower(uint32_t permits)
{
    pid_t child = rig_fork();
    if (child == 0) {
        RIG_MUST(hlock_open(NULL, NULL, &segment));
        RIG_MUST(hlock_owner_open(segment, NULL, &ann));
        RIG_MUST(hlock_sem_acquire(ann, "gpu", permits, HLOCK_NO_WAIT));
        for (;;)
            pause();
    }
    for (int64_t deadline = rig_now() + RIG_HANG_NS; free_permits() > 0; rig_nap(RIG_MS))
        assert_true(rig_now() < deadline);
    return child;
}

TEST(a_waiter_or_a_try_gets_the_permits_of_a_killed_borrower)
{
    assert_ok(hlock_sem_create(ann, "gpu", 2));
    rig_kill(start_borrower(2));
    rig_await_grace(segment, 0);
    assert_ok(hlock_sem_acquire(bob, "gpu", 2, HLOCK_NO_WAIT));
    assert_ok(hlock_sem_release(bob, "gpu", 2));

    pid_t borrower = start_borrower(2);
    begin_acquire(bob, 2);
    rig_kill(borrower);
    assert_ok(finish_call(bob));
}

TEST(more_permits_than_exist_are_refused_at_once)
{
    assert_ok(hlock_sem_create(ann, "gpu", 2));
    assert_result(hlock_sem_acquire(bob, "gpu", 3, RIG_HANG_NS), -ERANGE);
    assert_ok(hlock_sem_acquire(ann, "gpu", 2, HLOCK_NO_WAIT));
    assert_result(hlock_sem_acquire(bob, "gpu", 2, HLOCK_NO_WAIT), -EBUSY);
}

TEST(overflow_counts_the_permits_that_are_lent)
{
    assert_true(hlock_sem_create(ann, "gpu", HLOCK_PERMITS_MAX + 1U) < 0);
    assert_ok(hlock_sem_create(ann, "gpu", HLOCK_PERMITS_MAX - 1));
    assert_ok(hlock_sem_acquire(bob, "gpu", 5, HLOCK_NO_WAIT));
    assert_result(hlock_sem_post(ann, "gpu", 2), -EOVERFLOW);
    assert_ok(hlock_sem_post(ann, "gpu", 1));
    assert_ok(hlock_sem_release(bob, "gpu", 5));
    assert_int_equal(free_permits(), HLOCK_PERMITS_MAX);
}

TEST(a_semaphore_in_use_cannot_be_removed)
{
    assert_ok(hlock_sem_create(ann, "gpu", 1));
    assert_ok(hlock_sem_acquire(bob, "gpu", 1, HLOCK_NO_WAIT));
    assert_result(hlock_sem_remove(ann, "gpu"), -EBUSY);
    assert_ok(hlock_sem_release(bob, "gpu", 1));
    begin_wait(cat, 2);
    assert_result(hlock_sem_remove(ann, "gpu"), -EBUSY);
    assert_ok(hlock_sem_post(ann, "gpu", 1));
    assert_ok(finish_call(cat));
    assert_ok(hlock_sem_remove(ann, "gpu"));
}

TEST(a_full_table_has_room_again_after_a_removal)
{
    need_shared_memory();
    fixture_recreate((hlock_options){.semaphores = 1});
    assert_ok(hlock_sem_create(ann, "gpu", 1));
    assert_int_equal(free_permits(), 1);
    assert_result(hlock_sem_create(bob, "disk", 9), -ENOSPC);
    assert_errmsg_has("semaphores");
    assert_ok(hlock_sem_remove(bob, "gpu"));
    assert_ok(hlock_sem_create(bob, "disk", 9));
    assert_result(hlock_sem_wait(ann, "gpu", 1, HLOCK_NO_WAIT), -ENOENT);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        FIXTURE(a_semaphore_exists_from_its_creation_to_its_removal),
        FIXTURE(names_are_not_paths_and_are_apart_from_locks),
        FIXTURE(anyone_may_post_and_a_death_undoes_no_signal),
        FIXTURE(borrowed_permits_add_up_and_only_those_can_be_released),
        FIXTURE(small_requests_do_not_pass_a_big_one),
        FIXTURE(those_behind_a_cancelled_request_are_served),
        FIXTURE(a_waiter_or_a_try_gets_the_permits_of_a_killed_borrower),
        FIXTURE(more_permits_than_exist_are_refused_at_once),
        FIXTURE(overflow_counts_the_permits_that_are_lent),
        FIXTURE(a_semaphore_in_use_cannot_be_removed),
        FIXTURE(a_full_table_has_room_again_after_a_removal),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
