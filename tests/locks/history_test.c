/* What happened long ago leaves no trace: not in marks that spread, nor in state that makes later calls slow. */
#include "lib/shm/owner/owner.h"
#include "lib/shm/table/named.h"
#include "tests/support/fixture.h"

#include <stdio.h>

static const char *numbered(const char *prefix, int number, const char *suffix)
{
    static char path[64];
    snprintf(path, sizeof path, "%s%d%s", prefix, number, suffix);
    return path;
}

static void touch(hlock_owner *owner, const char *path)
{
    assert_ok(hlock_lock(owner, path, HLOCK_W, HLOCK_NO_WAIT));
    assert_ok(hlock_unlock(owner, path));
}

TEST(a_mark_stays_on_its_path_while_any_other_node_is_idle)
{
    const int held_counts[] = {1100, 4000};
    for (int round = 0; round < RIG_COUNT(held_counts); round++) {
        fixture_recreate((hlock_options){.locks = 4096});
        assert_ok(hlock_lock(ann, "backup", HLOCK_W, HLOCK_NO_WAIT));
        fixture_abandon(&ann);
        for (int i = 0; i < held_counts[round]; i++)
            assert_ok(hlock_lock(bob, numbered("visits/", i, ""), HLOCK_R, HLOCK_NO_WAIT));
        for (int i = 0; i < 30000; i++)
            touch(bob, numbered("jobs/", i, "/out"));
        assert_result(hlock_lock(bob, "backup", HLOCK_R, HLOCK_NO_WAIT), HLOCK_ABANDONED);
        assert_false(fixture_snapshot()->abandoned);
    }
}

TEST(a_table_that_can_grow_does_so_rather_than_merge_marks)
{
    fixture_recreate((hlock_options){0});
    for (int i = 0; i < 20000; i++)
        assert_ok(hlock_lock(ann, numbered("dead-", i, ""), HLOCK_W, HLOCK_NO_WAIT));
    fixture_abandon(&ann);
    for (int i = 0; i < 20000; i++)
        assert_ok(hlock_lock(bob, numbered("live-", i, ""), HLOCK_W, HLOCK_NO_WAIT));
    assert_int_equal(fixture_snapshot()->node_count, 40000);
}

TEST(an_owners_cache_shrinks_again_after_a_large_transaction)
{
    fixture_recreate((hlock_options){0});
    for (int i = 0; i < 5000; i++)
        assert_ok(hlock_lock(ann, numbered("db/big/", i, ""), HLOCK_R, HLOCK_NO_WAIT));
    assert_ok(hlock_unlock_all(ann));
    assert_null(owner_of(ann)->entries.maybe_locked);
    for (int i = 0; i < 20000; i++)
        touch(ann, numbered("db/t/", i, ""));
    assert_int_equal(owner_of(ann)->entries.size, BLOCK_ENTRIES);
    assert_int_equal(owner_of(ann)->slot->trail.range_end, 0);
    assert_ok(hlock_lock(ann, "db/t/1", HLOCK_W, HLOCK_NO_WAIT));
    fixture_abandon(&ann);
    assert_result(hlock_lock(bob, "db", HLOCK_R, HLOCK_NO_WAIT), HLOCK_ABANDONED);
}

TEST(a_child_is_on_the_fast_path_again_once_it_shares_nothing_with_an_ancestor)
{
    fixture_reopen(&bob, ann);
    assert_ok(hlock_lock(ann, "parents", HLOCK_W, HLOCK_NO_WAIT));
    assert_ok(hlock_lock(cat, "other", HLOCK_W, HLOCK_NO_WAIT));
    assert_result(hlock_lock(bob, "other", HLOCK_R, RIG_MS), -ETIMEDOUT);
    assert_false(owner_has_relatives(owner_of(bob)));
    assert_ok(hlock_lock(bob, "parents/row", HLOCK_R, HLOCK_NO_WAIT));
    assert_true(owner_has_relatives(owner_of(bob)));
    assert_ok(hlock_unlock(bob, "parents/row"));
    assert_false(owner_has_relatives(owner_of(bob)));
}

TEST(a_parent_is_on_the_fast_path_again_once_its_descendants_have_gone)
{
    fixture_reopen(&bob, ann);
    fixture_reopen(&cat, bob);
    fixture_close(&bob);
    assert_true(owner_has_children(owner_of(ann)));
    fixture_reopen(&bob, NULL);
    fixture_reopen(&dan, bob);
    fixture_abandon(&cat);
    assert_false(owner_has_children(owner_of(ann)));
    assert_true(owner_has_children(owner_of(bob)));
}

TEST(removed_semaphores_and_cells_leave_nothing_behind)
{
    fixture_recreate((hlock_options){0});
    for (int i = 0; i < 1000; i++) {
        hlock_cell *cell;
        const char *name = numbered("name-", i, "");
        assert_ok(hlock_sem_create(ann, name, 1));
        assert_ok(hlock_sem_remove(ann, name));
        assert_ok(hlock_cell_open(segment, name, &cell));
        assert_ok(hlock_cell_set(cell, ann, "x", 1, HLOCK_NO_WAIT));
        assert_ok(hlock_cell_remove(cell, ann, HLOCK_NO_WAIT));
        hlock_cell_close(cell);
    }
    assert_int_equal(segment_of(segment)->header->names[SEMAPHORE_NAMES].used, 1);
    assert_int_equal(segment_of(segment)->header->names[CELL_NAMES].used, 1);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        FIXTURE(a_mark_stays_on_its_path_while_any_other_node_is_idle),
        FIXTURE(a_table_that_can_grow_does_so_rather_than_merge_marks),
        FIXTURE(an_owners_cache_shrinks_again_after_a_large_transaction),
        FIXTURE(a_child_is_on_the_fast_path_again_once_it_shares_nothing_with_an_ancestor),
        FIXTURE(a_parent_is_on_the_fast_path_again_once_its_descendants_have_gone),
        FIXTURE(removed_semaphores_and_cells_leave_nothing_behind),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
