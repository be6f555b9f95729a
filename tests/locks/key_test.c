/* A key is the same lock as its path. */
/* Also on PostgreSQL. */
#include "tests/support/fixture.h"

#include <stdio.h>

static hlock_key *key_for(hlock_owner *owner, const char *path)
{
    hlock_key *key;
    assert_ok(hlock_key_open(owner, path, &key));
    return key;
}

TEST(keys_and_names_share_one_count)
{
    hlock_key *key = key_for(ann, "/db//orders/");
    hlock_key *twin = key_for(ann, "db/orders");
    assert_result(hlock_key_unlock(key), -EPERM);
    assert_result(hlock_key_convert(key, HLOCK_W, HLOCK_NO_WAIT), -EPERM);

    assert_ok(hlock_key_lock(key, HLOCK_R, HLOCK_NO_WAIT));
    assert_ok(hlock_lock(ann, "db/orders", HLOCK_U, HLOCK_NO_WAIT));
    assert_ok(hlock_key_convert(twin, HLOCK_W, HLOCK_NO_WAIT));
    assert_ok(hlock_unlock(ann, "db/orders"));
    assert_string_equal(holders_of("db"), "ann:IW");
    assert_string_equal(holders_of("db/orders"), "ann:W");
    assert_ok(hlock_key_unlock(twin));
    assert_result(hlock_key_unlock(key), -EPERM);
    hlock_key_close(key);
    hlock_key_close(twin);
}

TEST(a_key_in_steady_use_still_meets_other_owners)
{
    hlock_key *key = key_for(ann, "db/orders");
    for (hlock_mode mode = HLOCK_IR; mode <= HLOCK_W; mode++) {
        for (int turn = 0; turn < 1000; turn++) {
            assert_ok(hlock_key_lock(key, mode, HLOCK_NO_WAIT));
            assert_ok(hlock_key_unlock(key));
        }
        assert_ok(hlock_key_lock(key, mode, HLOCK_NO_WAIT));
        assert_result(hlock_lock(bob, "db", HLOCK_W, HLOCK_NO_WAIT), -EBUSY);
        assert_ok(hlock_key_unlock(key));

        assert_ok(hlock_lock(bob, "db", HLOCK_W, HLOCK_NO_WAIT));
        assert_result(hlock_key_lock(key, mode, HLOCK_NO_WAIT), -EBUSY);
        assert_ok(hlock_unlock(bob, "db"));
    }
    hlock_key_close(key);
}

TEST(closing_a_key_does_not_unlock_it)
{
    hlock_key *key = key_for(ann, "db");
    assert_ok(hlock_key_lock(key, HLOCK_W, HLOCK_NO_WAIT));
    hlock_key_close(key);
    assert_result(hlock_lock(bob, "db", HLOCK_R, HLOCK_NO_WAIT), -EBUSY);
    assert_ok(hlock_unlock(ann, "db"));
}

TEST(a_key_outlives_the_room_of_its_path)
{
    need_shared_memory();
    enum { LOCKS = 16 };
    fixture_recreate((hlock_options){.locks = LOCKS});
    hlock_key *key = key_for(ann, "db/orders");
    assert_ok(hlock_key_lock(key, HLOCK_W, HLOCK_NO_WAIT));
    assert_ok(hlock_key_unlock(key));

    for (int i = 0; i < LOCKS; i++) {
        char path[16];
        snprintf(path, sizeof path, "other%d", i);
        assert_ok(hlock_lock(bob, path, HLOCK_R, HLOCK_NO_WAIT));
    }
    assert_result(hlock_key_lock(key, HLOCK_R, HLOCK_NO_WAIT), -ENOSPC);
    assert_ok(hlock_unlock_all(bob));

    assert_ok(hlock_key_lock(key, HLOCK_W, HLOCK_NO_WAIT));
    assert_string_equal(holders_of("db/orders"), "ann:W");
    assert_int_equal(fixture_snapshot()->node_count, 2);
    hlock_key_close(key);
}

TEST(a_key_reports_a_mark_left_since_it_was_last_used)
{
    hlock_key *key = key_for(ann, "db/orders");
    assert_ok(hlock_key_lock(key, HLOCK_R, HLOCK_NO_WAIT));
    assert_ok(hlock_key_unlock(key));
    assert_ok(hlock_lock(bob, "db", HLOCK_W, HLOCK_NO_WAIT));
    fixture_abandon(&bob);
    for (int turn = 0; turn < 1000; turn++) {
        assert_result(hlock_key_lock(key, turn % 2 ? HLOCK_R : HLOCK_W, HLOCK_NO_WAIT), HLOCK_ABANDONED);
        assert_ok(hlock_key_unlock(key));
    }
    assert_ok(hlock_repaired_all(cat));
    assert_ok(hlock_key_lock(key, HLOCK_R, HLOCK_NO_WAIT));
    hlock_key_close(key);
}

TEST(the_keys_of_a_closed_owner_are_refused)
{
    hlock_key *key = key_for(ann, "db");
    assert_ok(hlock_key_lock(key, HLOCK_W, HLOCK_NO_WAIT));
    fixture_reopen(&ann, NULL);
    assert_result(hlock_key_lock(key, HLOCK_W, HLOCK_NO_WAIT), -EBADF);
    assert_result(hlock_key_convert(key, HLOCK_R, HLOCK_NO_WAIT), -EBADF);
    assert_result(hlock_key_unlock(key), -EBADF);
    hlock_key_close(key);
    assert_ok(hlock_lock(bob, "db", HLOCK_W, HLOCK_NO_WAIT));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        FIXTURE(keys_and_names_share_one_count),
        FIXTURE(a_key_in_steady_use_still_meets_other_owners),
        FIXTURE(closing_a_key_does_not_unlock_it),
        FIXTURE(a_key_outlives_the_room_of_its_path),
        FIXTURE(a_key_reports_a_mark_left_since_it_was_last_used),
        FIXTURE(the_keys_of_a_closed_owner_are_refused),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
