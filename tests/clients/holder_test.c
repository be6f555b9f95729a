/* Holders: their holds, their owners, and what becomes of both. tests/clients/nesting has the cases of all
 * languages. */
/* Also on PostgreSQL. */
#include "tests/clients/holding.h"
#include "tests/support/contract.h"

#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/wait.h>
#include <unistd.h>

TEST(a_conversion_changes_one_hold_and_the_lock_is_the_union)
{
    assert_ok(take(TAGGED(1, "db", HLOCK_W)));
    assert_ok(take(TAGGED(2, "/db/", HLOCK_W)));
    assert_ok(hlock_holder_convert(holder, TAGGED(2, "db", HLOCK_W), HLOCK_U, 0));
    assert_string_equal(holders_of("db"), "h#1:W");
    assert_ok(hlock_holder_convert(holder, TAGGED(1, "db", HLOCK_W), HLOCK_IW, 0));
    assert_string_equal(holders_of("db"), "h#1:RIW");
    assert_true(hlock_holder_has(holder, TAGGED(1, "db", HLOCK_W)));
    assert_false(hlock_holder_has(holder, TAGGED(3, "db", HLOCK_W)));
    assert_true(hlock_holder_has(holder, TAGGED(3, "db", HLOCK_U)));
    assert_ok(hlock_holder_release(holder, TAGGED(1, "db", HLOCK_W), HLOCK_WEAKEN));
    assert_string_equal(holders_of("db"), "h#1:U");
}

TEST(a_release_weakens_only_if_asked_and_only_what_its_own_hold_added)
{
    assert_ok(take(CLAIM("db", HLOCK_R)));
    assert_ok(take(CLAIM("db", HLOCK_U)));
    assert_ok(hlock_holder_release(holder, CLAIM("db", HLOCK_U), 0));
    assert_string_equal(holders_of("db"), "h#1:U");
    assert_ok(take(CLAIM("db", HLOCK_W)));
    assert_result(hlock_holder_release(holder, FLAGGED(HLOCK_BY_MODE, "db", HLOCK_U), 0), -EPERM);
    assert_ok(hlock_holder_release(holder, FLAGGED(HLOCK_BY_MODE, "db", HLOCK_W), HLOCK_WEAKEN));
    assert_string_equal(holders_of("db"), "h#1:U");
    assert_ok(hlock_holder_release(holder, CLAIM("db", HLOCK_W), 0));
    assert_string_equal(holders_of("db"), "");
    assert_true(hlock_holder_is_idle(holder));
}

TEST(several_paths_are_taken_and_released_all_or_none)
{
    hlock_request requests[] = {
        {.path = "a", .mode = HLOCK_W}, {.path = "b", .mode = HLOCK_R}, {.path = "./a", .mode = HLOCK_R}};
    const hlock_claim all = {.size = sizeof all, .requests = requests, .count = 3};
    assert_ok(hlock_lock(ann, "b", HLOCK_W, 0));
    assert_result(take(&all), -EBUSY);
    assert_true(hlock_holder_is_idle(holder));
    assert_ok(hlock_unlock(ann, "b"));
    assert_ok(take(&all));
    assert_ok(hlock_holder_release(holder, CLAIM("a", HLOCK_R), 0));
    assert_result(hlock_holder_release(holder, &all, 0), -EPERM);
    assert_string_equal(holders_of("b"), "h#1:R");
    assert_ok(take(CLAIM("a", HLOCK_R)));
    assert_ok(hlock_holder_release(holder, &all, 0));
    assert_int_equal(fixture_snapshot()->node_count, 0);
}

TEST(a_stream_of_paths_leaves_what_is_held_in_place)
{
    char path[32];
    for (int i = 0; i < 300; i++) {
        snprintf(path, sizeof path, "row/%d", i);
        assert_ok(take(CLAIM(path, HLOCK_W)));
        if (i % 10)
            assert_ok(hlock_holder_release(holder, CLAIM(path, HLOCK_W), 0));
    }
    for (int i = 0; i < 300; i++) {
        snprintf(path, sizeof path, "row/%d", i);
        assert_result(hlock_holder_release(holder, CLAIM(path, HLOCK_W), 0), i % 10 ? -EPERM : 0);
    }
    assert_true(hlock_holder_is_idle(holder));
}

TEST(permits_are_counted_and_their_semaphore_is_made)
{
    const hlock_claim two = {.size = sizeof two, .semaphore = "gpu", .permits = 2, .semaphore_size = 3};
    const hlock_claim one = {.size = sizeof one, .semaphore = "gpu", .permits = 1};
    assert_result(take(&one), -ENOENT);
    assert_ok(take(&two));
    assert_result(take(&two), -EBUSY);
    assert_ok(hlock_holder_release(holder, &one, 0));
    assert_false(hlock_holder_has(holder, &two));
    assert_result(hlock_holder_release(holder, &two, 0), -EPERM);
    assert_string_equal(holders_of("gpu"), "h#1:1");
}

TEST(a_release_can_leave_a_mark_which_lasts_until_the_repair)
{
    assert_ok(take(CLAIM("db/a", HLOCK_W)));
    assert_ok(hlock_holder_release(holder, CLAIM("db/a", HLOCK_W), HLOCK_ABANDON));
    assert_result(take(CLAIM("db/a", HLOCK_R)), HLOCK_ABANDONED);
    assert_result(take(CLAIM("db", HLOCK_W)), HLOCK_ABANDONED);
    assert_result(hlock_holder_abandoned(holder, CLAIM("db/a", HLOCK_R)), HLOCK_ABANDONED);
    hlock_owner *owner;
    assert_ok(hlock_holder_owner(holder, HLOCK_FOREVER, &owner));
    assert_ok(hlock_repaired(owner, "db"));
    assert_ok(hlock_holder_abandoned(holder, CLAIM("db/a", HLOCK_R)));
    assert_result(hlock_holder_abandoned(holder, CLAIM("other", HLOCK_R)), -EPERM);
    assert_result(hlock_mark(owner, "db/a"), -EPERM);
}

TEST(a_death_marks_only_the_holds_that_ask_for_it)
{
    assert_ok(take(FLAGGED(HLOCK_NO_MARK, "never", HLOCK_W)));
    assert_ok(take(FLAGGED(HLOCK_NO_MARK, "converted", HLOCK_U)));
    assert_ok(hlock_holder_convert(holder, FLAGGED(HLOCK_NO_MARK, "converted", HLOCK_U), HLOCK_W, 0));
    assert_ok(take(FLAGGED(HLOCK_NO_MARK, "nested", HLOCK_W)));
    assert_ok(take(CLAIM("nested", HLOCK_W)));
    assert_ok(take(FLAGGED(HLOCK_NO_MARK, "unnested", HLOCK_W)));
    assert_ok(take(CLAIM("unnested", HLOCK_W)));
    assert_ok(hlock_holder_release(holder, CLAIM("unnested", HLOCK_W), HLOCK_WEAKEN));
    assert_result(hlock_lock(ann, "never", HLOCK_IR, 0), -EBUSY);
    assert_result(hlock_lock(ann, "unnested", HLOCK_IR, 0), -EBUSY);
    close_holder(HLOCK_ABANDON);
    assert_result(hlock_lock(ann, "nested", HLOCK_W, 0), HLOCK_ABANDONED);
    assert_ok(hlock_lock(ann, "never", HLOCK_W, 0));
    assert_ok(hlock_lock(ann, "converted", HLOCK_W, 0));
    assert_ok(hlock_lock(ann, "unnested", HLOCK_W, 0));
}

TEST(a_polled_grant_becomes_a_hold_when_it_is_collected)
{
    hlock_poller *poller;
    const hlock_claim *claim = CLAIM("db", HLOCK_U);
    assert_ok(hlock_poller_open(&poller));
    assert_ok(hlock_lock(ann, "db", HLOCK_W, 0));
    assert_result(hlock_holder_take_start(holder, claim, HLOCK_FOREVER, poller, NULL), -EINPROGRESS);
    assert_result(take(CLAIM("other", HLOCK_W)), -EALREADY);
    assert_result(hlock_holder_withdraw(holder), -ECANCELED);
    assert_true(hlock_holder_is_idle(holder));
    assert_result(hlock_holder_take_start(holder, claim, HLOCK_FOREVER, poller, NULL), -EINPROGRESS);
    assert_ok(hlock_convert(ann, "db", HLOCK_R, 0));
    assert_false(hlock_holder_has(holder, claim));
    assert_ok(collect(poller));
    assert_result(hlock_holder_convert_start(holder, claim, HLOCK_W, HLOCK_FOREVER, poller, NULL), -EINPROGRESS);
    assert_ok(hlock_unlock(ann, "db"));
    assert_ok(collect(poller));
    assert_true(hlock_holder_has(holder, TAGGED(9, "db", HLOCK_W)));
    hlock_poller_close(poller);
    close_holder(HLOCK_ABANDON);
    assert_result(hlock_lock(ann, "db", HLOCK_W, 0), HLOCK_ABANDONED);
}

TEST(a_cancellation_waits_for_the_owner_and_ends_one_wait)
{
    assert_ok(hlock_lock(ann, "db", HLOCK_W, 0));
    hlock_holder_cancel(holder);
    assert_result(hlock_holder_take(holder, CLAIM("db", HLOCK_W), HLOCK_FOREVER), -ECANCELED);
    assert_result(hlock_holder_take(holder, CLAIM("db", HLOCK_W), 1), -ETIMEDOUT);
}

static uint64_t id_of_next_holder(void)
{
    close_holder(0);
    assert_ok(hlock_holder_open(client, NULL, &holder));
    assert_ok(take(CLAIM("db", HLOCK_W)));
    assert_ok(hlock_holder_release(holder, CLAIM("db", HLOCK_W), 0));
    return hlock_holder_id(holder);
}

TEST(an_owner_is_reused_unless_children_may_know_it_or_it_holds_something)
{
    char token[HLOCK_TOKEN_MAX + 1];
    hlock_owner *owner;
    const uint64_t first = id_of_next_holder();
    assert_int_equal(id_of_next_holder(), first);
    assert_ok(hlock_holder_token(holder, HLOCK_FOREVER, token));
    const uint64_t second = id_of_next_holder();
    assert_int_not_equal(second, first);
    assert_ok(hlock_holder_owner(holder, HLOCK_FOREVER, &owner));
    assert_ok(hlock_lock(owner, "unrecorded", HLOCK_W, 0));
    assert_int_not_equal(id_of_next_holder(), second);
    assert_string_equal(holders_of("unrecorded"), "");
}

TEST(a_holder_outlives_its_segment_and_its_calls_fail_while_it_has_holds)
{
    assert_ok(take(CLAIM("db", HLOCK_W)));
    fixture_recreate((hlock_options){.flags = HLOCK_FORCE});
    assert_result(take(CLAIM("other", HLOCK_W)), -EIDRM);
    assert_true(hlock_holder_has(holder, CLAIM("db", HLOCK_W)));
    assert_result(hlock_holder_release(holder, CLAIM("db", HLOCK_W), 0), -EIDRM);
    assert_ok(take(CLAIM("db", HLOCK_W)));
    assert_string_equal(holders_of("db"), "h#2:W");
}

TEST(a_path_that_is_taken_again_and_again_follows_its_holder_to_a_new_segment)
{
    for (int round = 0; round < 2; round++) {
        for (int i = 0; i < 30; i++) {
            assert_ok(take(TAGGED(1, "db/a", HLOCK_W)));
            assert_result(hlock_status(segment, "db/a", HLOCK_R, NULL), -EBUSY);
            assert_result(hlock_holder_release(holder, FLAGGED(HLOCK_BY_MODE, "db/a", HLOCK_R), 0), -EPERM);
            assert_ok(hlock_holder_release(holder, TAGGED(1, "db/a", HLOCK_W), 0));
            assert_true(hlock_holder_is_idle(holder));
        }
        assert_ok(hlock_lock(ann, "db/a", HLOCK_W, 0));
        assert_result(take(CLAIM("db/a", HLOCK_W)), -EBUSY);
        fixture_abandon(&ann);
        assert_result(take(CLAIM("db/a", HLOCK_W)), HLOCK_ABANDONED);
        assert_result(hlock_holder_abandoned(holder, CLAIM("db/a", HLOCK_W)), HLOCK_ABANDONED);
        assert_ok(hlock_holder_release(holder, CLAIM("db/a", HLOCK_W), 0));
        fixture_recreate((hlock_options){.flags = HLOCK_FORCE});
    }
}

static void *take_and_end(void *result)
{
    hlock_client *again;
    hlock_holder *own;
    if (hlock_client_open(NULL, NULL, &again) == 0 && again == client && hlock_holder_of_thread(again, &own) == 0)
        *(int *)result = hlock_holder_take(own, CLAIM("db", HLOCK_W), 0);
    hlock_client_close(again);
    return NULL;
}

TEST(a_thread_that_ends_with_a_hold_has_died)
{
    pthread_t thread;
    int result = -1;
    assert_ok(pthread_create(&thread, NULL, take_and_end, &result));
    assert_ok(pthread_join(thread, NULL));
    assert_ok(result);
    assert_result(hlock_lock(ann, "db", HLOCK_W, 0), HLOCK_ABANDONED);
}

TEST(the_last_close_of_a_client_closes_the_owners_of_idle_threads)
{
    hlock_holder *own;
    assert_ok(hlock_holder_of_thread(client, &own));
    assert_ok(hlock_holder_take(own, CLAIM("db", HLOCK_W), 0));
    assert_ok(hlock_holder_release(own, CLAIM("db", HLOCK_W), 0));
    id_of_next_holder();
    close_holder(0);
    assert_int_equal(fixture_snapshot()->owner_count, 6);
    hlock_client_close(client);
    client = NULL;
    assert_int_equal(fixture_snapshot()->owner_count, 4);
}

static int set_variable(void *context, const char *name, const char *value)
{
    (void)context;
    return setenv(name, value, 1);
}

TEST(a_holder_joins_the_nearest_parent_that_is_still_open)
{
    assert_ok(hlock_lock(ann, "db", HLOCK_W, 0));
    assert_result(hlock_client_join(client), 0);
    assert_result(take(CLAIM("db", HLOCK_W)), -EBUSY);
    assert_ok(hlock_owner_environ(ann, set_variable, NULL));
    assert_ok(hlock_owner_environ(bob, set_variable, NULL));
    fixture_close(&bob);
    assert_result(hlock_client_join(client), 1);
    assert_ok(take(CLAIM("db", HLOCK_W)));
    unsetenv("HLOCK_OWNER");
}

static int describe(void *text, const hlock_holding *holding)
{
    size_t length = strlen(text);
    snprintf((char *)text + length, 100 - length, "%s:%s:%d ", holding->name,
             holding->mode ? hlock_mode_name(holding->mode) : "", (int)holding->count);
    return 0;
}

TEST(an_owner_tells_its_id_and_what_it_holds)
{
    char text[100] = "";
    assert_int_equal(hlock_owner_id(ann), fixture_snapshot()->owners[0]->id);
    assert_ok(hlock_lock(ann, "gone", HLOCK_R, 0));
    assert_ok(hlock_unlock(ann, "gone"));
    assert_ok(hlock_lock(ann, "db/a", HLOCK_R, 0));
    assert_ok(hlock_lock(ann, "db/a", HLOCK_IW, 0));
    assert_ok(hlock_sem_create(ann, "gpu", 5));
    for (int i = 0; i < 20; i++)
        assert_ok(hlock_sem_acquire(ann, "gpu", 1, 0) || hlock_sem_release(ann, "gpu", 1));
    assert_ok(hlock_sem_acquire(ann, "gpu", 1, 0) || hlock_sem_acquire(ann, "gpu", 2, 0));
    assert_ok(hlock_owner_holdings(ann, describe, text));
    assert_string_equal(text, "db/a:RIW:2 gpu::3 ");
    assert_result(hlock_mode_held(ann, "/db//a"), HLOCK_RIW);
    assert_result(hlock_mode_held(ann, "db"), 0);
    assert_result(hlock_mode_held(ann, ".."), -EINVAL);
}

TEST(a_mode_covers_another_if_it_keeps_out_all_that_the_other_does)
{
    for (int i = 0; i < 6 * 6; i++) {
        hlock_mode held = (hlock_mode)(HLOCK_IR + i / 6);
        hlock_mode wanted = (hlock_mode)(HLOCK_IR + i % 6);
        bool keeps_out_as_much = true;
        for (hlock_mode other = HLOCK_IR; other <= HLOCK_W; other++)
            keeps_out_as_much &= !contract_shares(held, other) || contract_shares(wanted, other);
        assert_int_equal(hlock_mode_covers(held, wanted), keeps_out_as_much);
    }
    assert_int_equal(hlock_mode_union(HLOCK_U, HLOCK_IW), HLOCK_RIW);
    assert_int_equal(hlock_mode_union(0, HLOCK_U), HLOCK_U);
    assert_int_equal(hlock_mode_below(HLOCK_RIW), HLOCK_R);
    assert_int_equal(hlock_mode_below(HLOCK_IW), 0);
}

TEST(a_snapshot_of_waits_has_each_queue_and_those_who_hold_it_up)
{
    hlock_snapshot *waits;
    assert_ok(hlock_lock(ann, "db/a", HLOCK_W, 0));
    assert_ok(hlock_lock(ann, "elsewhere", HLOCK_W, 0));
    begin_lock(bob, "db/a", HLOCK_R);
    begin_lock(cat, "db/a", HLOCK_R);
    assert_ok(hlock_snapshot_take(segment, HLOCK_SNAPSHOT_WAITS, &waits));
    assert_int_equal(waits->node_count, 1);
    assert_string_equal(waits->nodes[0]->path, "db/a");
    assert_int_equal(waits->nodes[0]->holders.items[0]->mode, HLOCK_W);
    assert_int_equal(waits->nodes[0]->waiters.count, 2);
    hlock_snapshot_free(waits);
}

TEST(an_owner_that_was_lent_stays_with_its_holder_once_it_is_known_or_holds_something)
{
    hlock_owner *owner;
    hlock_owner *again;
    const uint64_t first = id_of_next_holder();
    assert_ok(hlock_holder_owner(holder, HLOCK_FOREVER, &owner));
    assert_string_not_equal(hlock_owner_token(owner), "");
    assert_int_not_equal(id_of_next_holder(), first);
    assert_ok(hlock_holder_owner(holder, HLOCK_FOREVER, &owner));
    assert_ok(hlock_lock(owner, "unrecorded", HLOCK_W, 0));
    assert_ok(hlock_client_join(client));
    assert_ok(hlock_holder_owner(holder, HLOCK_FOREVER, &again));
    assert_ptr_equal(again, owner);
    assert_result(hlock_lock(ann, "unrecorded", HLOCK_W, 0), -EBUSY);
}

TEST(a_cancellation_in_a_forked_child_ends_its_first_wait)
{
    need_shared_memory();
    assert_ok(take(CLAIM("db", HLOCK_W)));
    pid_t child = fork();
    if (child == 0) {
        hlock_holder_cancel(holder);
        _exit(hlock_holder_take(holder, CLAIM("db", HLOCK_W), HLOCK_FOREVER) != -ECANCELED);
    }
    int status = -1;
    assert_int_equal(waitpid(child, &status, 0), child);
    assert_ok(status);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        HOLDING(a_conversion_changes_one_hold_and_the_lock_is_the_union),
        HOLDING(a_release_weakens_only_if_asked_and_only_what_its_own_hold_added),
        HOLDING(several_paths_are_taken_and_released_all_or_none),
        HOLDING(a_stream_of_paths_leaves_what_is_held_in_place),
        HOLDING(permits_are_counted_and_their_semaphore_is_made),
        HOLDING(a_release_can_leave_a_mark_which_lasts_until_the_repair),
        HOLDING(a_death_marks_only_the_holds_that_ask_for_it),
        HOLDING(a_polled_grant_becomes_a_hold_when_it_is_collected),
        HOLDING(a_cancellation_waits_for_the_owner_and_ends_one_wait),
        HOLDING(an_owner_is_reused_unless_children_may_know_it_or_it_holds_something),
        HOLDING(a_holder_outlives_its_segment_and_its_calls_fail_while_it_has_holds),
        HOLDING(a_path_that_is_taken_again_and_again_follows_its_holder_to_a_new_segment),
        HOLDING(a_thread_that_ends_with_a_hold_has_died),
        HOLDING(the_last_close_of_a_client_closes_the_owners_of_idle_threads),
        HOLDING(a_holder_joins_the_nearest_parent_that_is_still_open),
        HOLDING(an_owner_tells_its_id_and_what_it_holds),
        HOLDING(a_mode_covers_another_if_it_keeps_out_all_that_the_other_does),
        HOLDING(a_snapshot_of_waits_has_each_queue_and_those_who_hold_it_up),
        HOLDING(an_owner_that_was_lent_stays_with_its_holder_once_it_is_known_or_holds_something),
        HOLDING(a_cancellation_in_a_forked_child_ends_its_first_wait),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
