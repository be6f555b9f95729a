/* Deaths of owners that are not the first thing in anybody's way. No snapshot follows a kill: it would clear them.
 */
#include "tests/support/fixture.h"

#include <stdatomic.h>
#include <unistd.h>

struct doomed {
    char token[HLOCK_TOKEN_MAX + 1];
    atomic_bool waits, holds;
};

static struct doomed *doomed;

static void note_wait(void *context, const char *sentence)
{
    (void)context;
    (void)sentence;
    doomed->waits = true;
}

static void await(const atomic_bool *flag)
{
    for (int64_t deadline = rig_now() + RIG_HANG_NS; !*flag; rig_nap(RIG_MS))
        assert_true(rig_now() < deadline);
}

/* A process that asks for one lock, and stays until it is killed. */
static pid_t start_doomed(const hlock_owner *parent, const char *path, hlock_mode mode)
{
    doomed = rig_shared(sizeof *doomed);
    pid_t process = rig_fork();
    if (process)
        return process;
    const hlock_owner_options options = {.size = sizeof options,
                                         .parent = parent ? hlock_owner_token(parent) : NULL};
    RIG_MUST(hlock_open(NULL, NULL, &segment));
    RIG_MUST(hlock_owner_open_with(segment, &options, &ann));
    memcpy(doomed->token, hlock_owner_token(ann), strlen(hlock_owner_token(ann)));
    hlock_owner_on_wait(ann, 0, note_wait, NULL);
    RIG_MUST(hlock_lock(ann, path, mode, HLOCK_FOREVER));
    doomed->holds = true;
    for (;;)
        pause();
}

TEST(a_waiter_finds_a_dead_reader_behind_one_that_moves_its_lease_to_another_path)
{
    assert_ok(hlock_lock(ann, "a", HLOCK_R, HLOCK_NO_WAIT));
    assert_ok(hlock_lock(ann, "b", HLOCK_R, HLOCK_NO_WAIT));
    assert_ok(hlock_lock(bob, "a", HLOCK_R, HLOCK_NO_WAIT));
    pid_t reader = start_doomed(NULL, "a", HLOCK_R);
    await(&doomed->holds);
    assert_ok(hlock_unlock(ann, "a"));
    begin_lock(cat, "a", HLOCK_W);
    rig_kill(reader);
    assert_ok(hlock_unlock(bob, "a"));
    assert_ok(hlock_lock(bob, "b", HLOCK_R, HLOCK_NO_WAIT));
    assert_ok(finish_call(cat));
}

TEST(a_child_that_went_in_with_its_parent_is_told_of_the_parents_death)
{
    assert_ok(hlock_lock(ann, "db", HLOCK_W, HLOCK_NO_WAIT));
    pid_t parent = start_doomed(NULL, "db", HLOCK_W);
    await(&doomed->waits);
    fixture_close(&bob);
    const hlock_owner_options options = {.size = sizeof options, .label = "bob", .parent = doomed->token};
    assert_ok(hlock_owner_open_with(segment, &options, &bob));
    begin_lock(bob, "db/orders", HLOCK_R);
    assert_ok(hlock_unlock(ann, "db"));
    assert_ok(finish_call(bob));
    await(&doomed->holds);
    rig_kill(parent);
    assert_result(hlock_lock(bob, "db/users", HLOCK_R, HLOCK_NO_WAIT), HLOCK_ABANDONED);
}

TEST(a_parent_that_converts_down_is_told_of_its_childs_death)
{
    assert_ok(hlock_lock(ann, "db", HLOCK_W, HLOCK_NO_WAIT));
    pid_t child = start_doomed(ann, "db/orders", HLOCK_W);
    await(&doomed->holds);
    rig_kill(child);
    assert_result(hlock_convert(ann, "db", HLOCK_R, HLOCK_NO_WAIT), HLOCK_ABANDONED);
}

static void become_child_of_doomed(hlock_owner **owner)
{
    await(&doomed->holds);
    fixture_close(owner);
    const hlock_owner_options options = {.size = sizeof options, .label = "child", .parent = doomed->token};
    assert_ok(hlock_owner_open_with(segment, &options, owner));
}

TEST(a_child_is_told_of_its_dead_parents_w_on_above_or_below_its_path)
{
    static const char *const paths[] = {"db", "db/orders", "db/orders/17", "db/orders/17/lines"};
    for (int i = 0; i < 4 * RIG_COUNT(paths); i++) {
        pid_t parent = start_doomed(NULL, "db/orders/17", HLOCK_W);
        become_child_of_doomed(&bob);
        rig_kill(parent);
        const char *path = paths[i / 4];
        assert_result(hlock_lock(bob, path, (hlock_mode)(HLOCK_R + i % 4), HLOCK_NO_WAIT), HLOCK_ABANDONED);
        assert_ok(hlock_repaired_all(bob));
        assert_ok(hlock_unlock(bob, path));
    }
}

TEST(a_child_that_held_its_lock_before_its_parent_died_below_is_told_when_it_locks_again)
{
    pid_t parent = start_doomed(NULL, "db/orders/17", HLOCK_W);
    become_child_of_doomed(&bob);
    assert_ok(hlock_lock(bob, "db", HLOCK_R, HLOCK_NO_WAIT));
    rig_kill(parent);
    assert_result(hlock_lock(bob, "db", HLOCK_R, HLOCK_NO_WAIT), HLOCK_ABANDONED);
}

TEST(a_child_that_converts_an_intent_or_locks_several_paths_is_told_too)
{
    pid_t parent = start_doomed(NULL, "db/orders/17", HLOCK_W);
    become_child_of_doomed(&bob);
    become_child_of_doomed(&cat);
    assert_ok(hlock_lock(bob, "db", HLOCK_IR, HLOCK_NO_WAIT));
    rig_kill(parent);
    assert_result(hlock_convert(bob, "db", HLOCK_R, HLOCK_NO_WAIT), HLOCK_ABANDONED);
    assert_ok(hlock_repaired_all(bob));
    assert_ok(hlock_unlock(bob, "db"));
    parent = start_doomed(NULL, "db/orders/17", HLOCK_W);
    become_child_of_doomed(&cat);
    rig_kill(parent);
    hlock_request both[] = {{"db", HLOCK_R, 0}, {"log", HLOCK_W, 0}};
    assert_result(hlock_lock_all(cat, both, 2, HLOCK_NO_WAIT), HLOCK_ABANDONED);
}

/* `reached` is set once the process waits for b, if somebody holds that, or else once it has both. */
static pid_t start_locking_a_and_b(const atomic_bool **reached)
{
    doomed = rig_shared(sizeof *doomed);
    *reached = *holders_of("b") ? &doomed->waits : &doomed->holds;
    pid_t process = rig_fork();
    if (process)
        return process;
    RIG_MUST(hlock_open(NULL, NULL, &segment));
    RIG_MUST(hlock_owner_open(segment, NULL, &ann));
    hlock_owner_on_wait(ann, 0, note_wait, NULL);
    RIG_MUST(hlock_lock(ann, "before", HLOCK_W, HLOCK_NO_WAIT));
    RIG_MUST(hlock_lock_all(ann, (hlock_request[]){{"a", HLOCK_W, 0}, {"b", HLOCK_W, 0}, {"before", HLOCK_W, 0}}, 3,
                            HLOCK_FOREVER));
    doomed->holds = true;
    for (;;)
        pause();
}

TEST(a_death_in_lock_all_marks_only_what_the_program_had_been_given)
{
    const atomic_bool *reached;
    assert_ok(hlock_lock(bob, "b", HLOCK_R, HLOCK_NO_WAIT));
    pid_t process = start_locking_a_and_b(&reached);
    await(reached);
    rig_kill(process);
    assert_ok(hlock_lock(cat, "a", HLOCK_R, HLOCK_NO_WAIT));
    assert_result(hlock_lock(cat, "before", HLOCK_R, HLOCK_NO_WAIT), HLOCK_ABANDONED);

    assert_ok(hlock_unlock_all(bob));
    assert_ok(hlock_unlock_all(cat));
    process = start_locking_a_and_b(&reached);
    await(reached);
    rig_kill(process);
    assert_result(hlock_lock(cat, "a", HLOCK_R, HLOCK_NO_WAIT), HLOCK_ABANDONED);
    assert_result(hlock_lock(cat, "b", HLOCK_R, HLOCK_NO_WAIT), HLOCK_ABANDONED);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        FIXTURE(a_waiter_finds_a_dead_reader_behind_one_that_moves_its_lease_to_another_path),
        FIXTURE(a_child_that_went_in_with_its_parent_is_told_of_the_parents_death),
        FIXTURE(a_parent_that_converts_down_is_told_of_its_childs_death),
        FIXTURE(a_child_is_told_of_its_dead_parents_w_on_above_or_below_its_path),
        FIXTURE(a_child_that_held_its_lock_before_its_parent_died_below_is_told_when_it_locks_again),
        FIXTURE(a_child_that_converts_an_intent_or_locks_several_paths_is_told_too),
        FIXTURE(a_death_in_lock_all_marks_only_what_the_program_had_been_given),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
