/* What a snapshot says. */
#include "tests/support/fixture.h"

#include <stdatomic.h>
#include <stdio.h>
#include <unistd.h>

static const hlock_table_info *table_named(const hlock_snapshot *snapshot, const char *name)
{
    for (size_t i = 0; i < snapshot->table_count; i++)
        if (strcmp(snapshot->tables[i]->name, name) == 0)
            return snapshot->tables[i];
    rig_fail("there is no table of %s", name);
}

TEST(nodes_come_depth_first_with_siblings_by_name)
{
    static const char *const locked[] = {"b", "a-z", "a/y/1", "a/x", "idle"};
    static const char *const listed[] = {"a", "a/x", "a/y", "a/y/1", "a-z", "b"};
    for (int i = 0; i < RIG_COUNT(locked); i++)
        assert_ok(hlock_lock(ann, locked[i], HLOCK_R, HLOCK_NO_WAIT));
    assert_ok(hlock_unlock(ann, "idle"));
    const hlock_snapshot *snapshot = fixture_snapshot();
    assert_int_equal(snapshot->node_count, RIG_COUNT(listed));
    for (int i = 0; i < RIG_COUNT(listed); i++)
        assert_string_equal(snapshot->nodes[i]->path, listed[i]);
    assert_int_equal(table_named(snapshot, "locks")->used, RIG_COUNT(listed));
}

TEST(owners_come_oldest_first_with_their_parents)
{
    uint64_t first_id = fixture_snapshot()->owners[0]->id;
    fixture_reopen(&ann, dan);
    fixture_abandon(&bob);
    const hlock_snapshot *snapshot = fixture_snapshot();
    static const char *const labels[] = {"cat", "dan", "ann"};
    assert_int_equal(snapshot->owner_count, RIG_COUNT(labels));
    assert_int_equal(table_named(snapshot, "owners")->used, RIG_COUNT(labels));
    for (int i = 0; i < RIG_COUNT(labels); i++) {
        const hlock_owner_info *owner = snapshot->owners[i];
        assert_string_equal(owner->label, labels[i]);
        assert_int_equal(owner->index, i);
        assert_int_equal(owner->pid, getpid());
        assert_true(owner->pid_is_local);
        assert_int_not_equal(owner->id, first_id);
        assert_ptr_equal(owner->parent, i == 2 ? snapshot->owners[1] : NULL);
    }
}

TEST(an_owner_shows_the_pid_it_was_given_and_a_label_cut_to_the_limit)
{
    char label[HLOCK_LABEL_MAX + 50] = "";
    memset(label, 'x', sizeof label - 1);
    fixture_close(&dan);
    hlock_owner_options options = {.size = sizeof options, .pid = 4242, .label = label};
    assert_ok(hlock_owner_open_with(segment, &options, &dan));
    const hlock_owner_info *owner = fixture_snapshot()->owners[3];
    assert_int_equal(owner->pid, 4242);
    assert_int_equal(strlen(owner->label), HLOCK_LABEL_MAX);
}

TEST(blockers_are_the_holders_and_then_the_earlier_waiters_each_once)
{
    assert_ok(hlock_lock(ann, "db", HLOCK_R, HLOCK_NO_WAIT));
    assert_ok(hlock_lock(bob, "db", HLOCK_U, HLOCK_NO_WAIT));
    begin_lock(cat, "db", HLOCK_U);
    begin_lock(dan, "db", HLOCK_U);
    begin_convert(bob, "db", HLOCK_W);
    assert_string_equal(waiters_of("db"), "bob:W cat:U dan:U");

    const hlock_snapshot *snapshot = fixture_snapshot();
    const hlock_node_info *node = snapshot->nodes[0];
    const hlock_party *blockers[5];
    assert_true(node->waiters.items[0]->conversion);
    assert_false(node->waiters.items[1]->conversion);
    assert_int_equal(hlock_snapshot_blockers(snapshot, node, 0, blockers, 5), 1);
    assert_string_equal(blockers[0]->owner->label, "ann");
    assert_int_equal(hlock_snapshot_blockers(snapshot, node, 2, blockers, 5), 2);
    assert_string_equal(blockers[0]->owner->label, "bob");
    assert_string_equal(blockers[1]->owner->label, "cat");
    assert_int_equal(hlock_snapshot_blockers(snapshot, node, 2, blockers, 1), 1);
}

TEST(a_snapshot_is_a_private_copy)
{
    hlock_segment *handle;
    hlock_snapshot *snapshot;
    assert_ok(hlock_lock(ann, "db", HLOCK_W, HLOCK_NO_WAIT));
    assert_ok(hlock_open(NULL, NULL, &handle));
    assert_ok(hlock_snapshot_take(handle, 0, &snapshot));
    hlock_close(handle);
    fixture_close(&ann);
    assert_string_equal(snapshot->segment, hlock_segment_name(segment));
    assert_string_equal(snapshot->nodes[0]->holders.items[0]->owner->label, "ann");
    hlock_snapshot_free(snapshot);
}

TEST(counters_count_each_outcome_and_outlive_their_owners)
{
    assert_ok(hlock_lock(ann, "a", HLOCK_U, HLOCK_NO_WAIT));
    assert_ok(hlock_convert(ann, "a", HLOCK_W, HLOCK_NO_WAIT));
    assert_ok(hlock_lock(bob, "b", HLOCK_W, HLOCK_NO_WAIT));
    assert_result(hlock_lock(bob, "a", HLOCK_R, HLOCK_NO_WAIT), -EBUSY);
    assert_result(hlock_lock(bob, "a", HLOCK_R, 20 * RIG_MS), -ETIMEDOUT);
    begin_lock(bob, "a", HLOCK_R);
    assert_int_equal(fixture_snapshot()->counters->waits, 2);
    assert_result(hlock_lock(ann, "b", HLOCK_R, RIG_HANG_NS), -EDEADLK);
    fixture_abandon(&ann);
    assert_result(finish_call(bob), HLOCK_ABANDONED);
    fixture_close(&bob);

    const hlock_counters *counters = fixture_snapshot()->counters;
    assert_int_equal(counters->grants, 4);
    assert_int_equal(counters->busy, 1);
    assert_int_equal(counters->timeouts, 1);
    assert_int_equal(counters->deadlocks, 1);
    assert_int_equal(counters->marks, 1);
    assert_true(counters->wait_ns > 0);
}

TEST(an_idle_node_that_was_waited_for_is_listed_only_on_request)
{
    assert_ok(hlock_lock(ann, "db", HLOCK_W, HLOCK_NO_WAIT));
    begin_lock(bob, "db", HLOCK_R);
    assert_ok(hlock_unlock(ann, "db"));
    assert_ok(finish_call(bob));
    assert_ok(hlock_unlock(bob, "db"));
    assert_int_equal(fixture_snapshot()->node_count, 0);

    hlock_snapshot *snapshot;
    assert_ok(hlock_snapshot_take(segment, HLOCK_SNAPSHOT_CONTENDED, &snapshot));
    assert_int_equal(snapshot->node_count, 1);
    assert_int_equal(snapshot->nodes[0]->waits, 1);
    hlock_snapshot_free(snapshot);
}

TEST(the_defaults_are_the_documented_ones)
{
    fixture_recreate((hlock_options){0});
    const hlock_snapshot *snapshot = fixture_snapshot();
    assert_int_equal(snapshot->policy, HLOCK_POLICY_BATCH);
    assert_int_equal(snapshot->patience_ns, RIG_MS);
    assert_int_equal(snapshot->mode, 0600);
    assert_int_equal(snapshot->user, geteuid());
    assert_in_range(snapshot->bytes, 1, 1 << 20);
    assert_int_equal(table_named(snapshot, "owners")->capacity, 60000);
    assert_int_equal(table_named(snapshot, "locks")->capacity, 1 << 20);
    assert_int_equal(table_named(snapshot, "semaphores")->capacity, 65536);
    assert_int_equal(table_named(snapshot, "cells")->capacity, 65536);
}

TEST(every_option_takes_effect)
{
    fixture_recreate((hlock_options){.patience_ns = 7 * RIG_MS,
                                     .policy = HLOCK_POLICY_WRITERS,
                                     .mode = 0640,
                                     .owners = 5,
                                     .locks = 60,
                                     .holds = 70,
                                     .semaphores = 8,
                                     .cells = 9});
    const hlock_snapshot *snapshot = fixture_snapshot();
    assert_int_equal(snapshot->policy, HLOCK_POLICY_WRITERS);
    assert_int_equal(snapshot->patience_ns, 7 * RIG_MS);
    assert_int_equal(snapshot->mode, 0640);
    assert_int_equal(table_named(snapshot, "owners")->capacity, 5);
    assert_int_equal(table_named(snapshot, "locks")->capacity, 60);
    assert_int_equal(table_named(snapshot, "holds")->capacity, 70);
    assert_int_equal(table_named(snapshot, "semaphores")->capacity, 8);
    assert_int_equal(table_named(snapshot, "cells")->capacity, 9);
}

static int lock_table_then_row(const struct call *call)
{
    for (const atomic_bool *enough = call->context; !*enough;) {
        RIG_MUST(hlock_lock(ann, "db", HLOCK_W, HLOCK_FOREVER));
        RIG_MUST(hlock_unlock(ann, "db"));
        RIG_MUST(hlock_lock(bob, "db/row", HLOCK_W, HLOCK_FOREVER));
        RIG_MUST(hlock_unlock(bob, "db/row"));
    }
    return 0;
}

static bool row_has_its_intent(const hlock_snapshot *snapshot)
{
    const hlock_node_info *const *nodes = snapshot->nodes;
    if (!snapshot->node_count || strcmp(nodes[snapshot->node_count - 1]->path, "db/row") != 0)
        return true;
    return snapshot->node_count == 2 && nodes[0]->holders.count == 1 &&
           nodes[0]->holders.items[0]->mode == HLOCK_IW;
}

TEST(a_lock_taken_during_a_snapshot_never_shows_without_its_intents)
{
    /* Idle nodes between the two make the time between reading them long. */
    assert_ok(hlock_lock(cat, "db", HLOCK_R, HLOCK_NO_WAIT));
    for (int i = 0; i < 2000; i++) {
        char path[32];
        snprintf(path, sizeof path, "filler%d", i);
        assert_ok(hlock_lock(cat, path, HLOCK_R, HLOCK_NO_WAIT));
    }
    assert_ok(hlock_unlock_all(cat));
    atomic_bool enough = false;
    launch_call((struct call){.make = lock_table_then_row, .owner = ann, .context = &enough});
    int torn = 0;
    for (int i = 0; i < 2000; i++)
        torn += !row_has_its_intent(fixture_snapshot());
    enough = true;
    assert_ok(finish_call(ann));
    assert_int_equal(torn, 0);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        FIXTURE(nodes_come_depth_first_with_siblings_by_name),
        FIXTURE(owners_come_oldest_first_with_their_parents),
        FIXTURE(an_owner_shows_the_pid_it_was_given_and_a_label_cut_to_the_limit),
        FIXTURE(blockers_are_the_holders_and_then_the_earlier_waiters_each_once),
        FIXTURE(a_lock_taken_during_a_snapshot_never_shows_without_its_intents),
        FIXTURE(a_snapshot_is_a_private_copy),
        FIXTURE(counters_count_each_outcome_and_outlive_their_owners),
        FIXTURE(an_idle_node_that_was_waited_for_is_listed_only_on_request),
        FIXTURE(the_defaults_are_the_documented_ones),
        FIXTURE(every_option_takes_effect),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
