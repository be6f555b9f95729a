/* How a wait ends, other than by a grant, and how it is announced. */
/* Also on PostgreSQL. */
#include "tests/support/fixture.h"

#include <signal.h>

TEST(cancel_ends_a_wait_and_gives_back_its_intents)
{
    assert_ok(hlock_lock(ann, "db/orders", HLOCK_R, HLOCK_NO_WAIT));
    begin_lock(bob, "db/orders", HLOCK_W);
    hlock_cancel(bob);
    assert_result(finish_call(bob), -ECANCELED);
    assert_string_equal(holders_of("db"), "ann:IR");
    assert_result(hlock_lock(bob, "db/orders", HLOCK_W, RIG_MS), -ETIMEDOUT);
}

TEST(those_behind_a_waiter_go_in_when_it_leaves)
{
    assert_ok(hlock_lock(ann, "db/orders", HLOCK_R, HLOCK_NO_WAIT));
    begin_lock(bob, "db/orders", HLOCK_W);
    begin_lock(cat, "db/orders", HLOCK_R);
    begin_lock(dan, "db", HLOCK_R);
    hlock_cancel(bob);
    assert_ok(finish_call(cat));
    assert_ok(finish_call(dan));
}

TEST(a_cancelled_conversion_keeps_its_old_mode)
{
    assert_ok(hlock_lock(ann, "db", HLOCK_R, HLOCK_NO_WAIT));
    assert_ok(hlock_lock(bob, "db", HLOCK_U, HLOCK_NO_WAIT));
    begin_convert(bob, "db", HLOCK_W);
    hlock_cancel(bob);
    assert_result(finish_call(bob), -ECANCELED);
    assert_string_equal(holders_of("db"), "ann:R bob:U");
}

TEST(an_early_cancel_is_kept_for_the_next_wait_and_only_that)
{
    assert_ok(hlock_lock(ann, "db", HLOCK_W, HLOCK_NO_WAIT));
    hlock_cancel(bob);
    hlock_cancel(bob);
    assert_ok(hlock_lock(bob, "free", HLOCK_W, HLOCK_FOREVER));
    assert_result(hlock_lock(bob, "db", HLOCK_W, HLOCK_NO_WAIT), -EBUSY);
    assert_result(hlock_lock(bob, "db", HLOCK_W, RIG_HANG_NS), -ECANCELED);
    assert_result(hlock_lock(bob, "db", HLOCK_W, RIG_MS), -ETIMEDOUT);
}

TEST(a_cancel_does_not_pass_to_the_next_owner_of_the_slot)
{
    fixture_recreate((hlock_options){.owners = 4});
    assert_ok(hlock_lock(ann, "db", HLOCK_W, HLOCK_NO_WAIT));
    hlock_cancel(bob);
    fixture_reopen(&bob, NULL);
    assert_result(hlock_lock(bob, "db", HLOCK_W, RIG_MS), -ETIMEDOUT);
}

static void cancel_bob(int signal)
{
    (void)signal;
    hlock_cancel(bob);
}

static void raise_signal(void *context, const char *sentence)
{
    (void)context;
    (void)sentence;
    raise(SIGUSR1);
}

TEST(a_signal_handler_on_the_waiting_thread_may_cancel)
{
    sigaction(SIGUSR1, &(struct sigaction){.sa_handler = cancel_bob, .sa_flags = SA_RESETHAND}, NULL);
    hlock_owner_on_wait(bob, 0, raise_signal, NULL);
    assert_ok(hlock_lock(ann, "db", HLOCK_W, HLOCK_NO_WAIT));
    assert_result(hlock_lock(bob, "db", HLOCK_W, RIG_HANG_NS), -ECANCELED);
}

TEST(a_cancel_that_races_a_grant_gives_one_or_the_other)
{
    for (int turn = 0; turn < 200; turn++) {
        assert_ok(hlock_lock(ann, "db", HLOCK_W, HLOCK_NO_WAIT));
        begin_lock(bob, "db", HLOCK_W);
        hlock_cancel(bob);
        assert_ok(hlock_unlock(ann, "db"));
        int result = finish_call(bob);
        assert_true(result == HLOCK_OK || result == -ECANCELED);
        assert_string_equal(holders_of("db"), result == HLOCK_OK ? "bob:W" : "");
        fixture_reopen(&bob, NULL);
    }
}

TEST(a_timeout_never_comes_early)
{
    assert_ok(hlock_lock(ann, "db", HLOCK_W, HLOCK_NO_WAIT));
    for (int64_t timeout = 1; timeout < 50 * RIG_MS; timeout *= 8) {
        int64_t began = rig_now();
        assert_result(hlock_lock(bob, "db", HLOCK_R, timeout), -ETIMEDOUT);
        assert_true(rig_now() - began >= timeout);
    }
}

static int lock_for_centuries(const struct call *call)
{
    return hlock_lock(call->owner, "db", HLOCK_W, INT64_MAX);
}

TEST(the_longest_timeout_does_not_wrap_round)
{
    assert_ok(hlock_lock(ann, "db", HLOCK_W, HLOCK_NO_WAIT));
    begin_call((struct call){.make = lock_for_centuries, .owner = bob});
    assert_ok(hlock_unlock(ann, "db"));
    assert_ok(finish_call(bob));
}

static void count_mentions_of_ann(void *context, const char *sentence)
{
    *(int *)context += strstr(sentence, "ann") ? 1 : 100;
}

TEST(a_wait_is_announced_once_and_only_after_the_delay)
{
    int announced = 0;
    assert_ok(hlock_lock(ann, "db", HLOCK_W, HLOCK_NO_WAIT));
    hlock_owner_on_wait(bob, RIG_HANG_NS, count_mentions_of_ann, &announced);
    assert_result(hlock_lock(bob, "db", HLOCK_R, RIG_MS), -ETIMEDOUT);

    hlock_owner_on_wait(bob, 0, count_mentions_of_ann, &announced);
    assert_ok(hlock_lock(bob, "free", HLOCK_R, HLOCK_FOREVER));
    assert_result(hlock_lock(bob, "db", HLOCK_R, HLOCK_NO_WAIT), -EBUSY);
    assert_int_equal(announced, 0);
    assert_result(hlock_lock(bob, "db", HLOCK_R, 50 * RIG_MS), -ETIMEDOUT);
    assert_int_equal(announced, 1);

    hlock_owner_on_wait(bob, 0, NULL, NULL);
    assert_result(hlock_lock(bob, "db", HLOCK_R, RIG_MS), -ETIMEDOUT);
    assert_int_equal(announced, 1);
}

TEST(a_forced_destroy_ends_every_wait_and_every_later_call)
{
    assert_ok(hlock_lock(ann, "db", HLOCK_W, HLOCK_NO_WAIT));
    assert_ok(hlock_lock(dan, "warm", HLOCK_R, HLOCK_NO_WAIT));
    assert_ok(hlock_unlock(dan, "warm"));
    begin_lock(bob, "db", HLOCK_W);
    begin_lock(cat, "db", HLOCK_R);
    assert_result(hlock_destroy(NULL, 0), -EBUSY);
    assert_ok(hlock_destroy(NULL, HLOCK_FORCE));
    assert_result(finish_call(bob), -EIDRM);
    assert_result(finish_call(cat), -EIDRM);
    assert_result(hlock_lock(dan, "warm", HLOCK_R, HLOCK_NO_WAIT), -EIDRM);
    assert_result(hlock_unlock(ann, "db"), -EIDRM);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        FIXTURE(cancel_ends_a_wait_and_gives_back_its_intents),
        FIXTURE(those_behind_a_waiter_go_in_when_it_leaves),
        FIXTURE(a_cancelled_conversion_keeps_its_old_mode),
        FIXTURE(an_early_cancel_is_kept_for_the_next_wait_and_only_that),
        FIXTURE(a_cancel_does_not_pass_to_the_next_owner_of_the_slot),
        FIXTURE(a_signal_handler_on_the_waiting_thread_may_cancel),
        FIXTURE(a_cancel_that_races_a_grant_gives_one_or_the_other),
        FIXTURE(a_timeout_never_comes_early),
        FIXTURE(the_longest_timeout_does_not_wrap_round),
        FIXTURE(a_wait_is_announced_once_and_only_after_the_delay),
        FIXTURE(a_forced_destroy_ends_every_wait_and_every_later_call),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
