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

int main(void)
{
    const struct CMUnitTest tests[] = {
        FIXTURE(a_waiter_finds_a_dead_reader_behind_one_that_moves_its_lease_to_another_path),
        FIXTURE(a_child_that_went_in_with_its_parent_is_told_of_the_parents_death),
        FIXTURE(a_parent_that_converts_down_is_told_of_its_childs_death),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
