/* What calls cost in round trips and in work, when one process has many owners. */
#include "tests/postgresql/far.h"

#include <unistd.h>

enum { CROWD = 60 };

static struct member {
    hlock_owner *owner;
    pthread_t thread;
    char path[32];
    int64_t timeout;
    int result;
} crowd[CROWD];

#define RUN(...) run((const char *[]){__VA_ARGS__, NULL})

static void run(const char **words)
{
    pid_t child = rig_fork();
    if (child == 0) {
        execvp(words[0], (char **)words);
        _exit(127);
    }
    rig_join(child);
}

static void sql(const char *statements)
{
    RUN("psql", "--no-psqlrc", "--quiet", getenv("TEST_SERVER_URI"), "--command", statements);
}

static void open_crowd(void)
{
    connect_far(LONG_GRACE);
    for (int i = 0; i < CROWD; i++)
        assert_ok(hlock_owner_open(far_segment, "member", &crowd[i].owner));
}

static void close_crowd(void)
{
    for (int i = 0; i < CROWD; i++)
        hlock_owner_close(crowd[i].owner);
}

static void *lock_path(void *argument)
{
    struct member *member = argument;
    member->result = hlock_lock(member->owner, member->path, HLOCK_W, member->timeout);
    return NULL;
}

/* With NULL, each has a path of its own. */
static void start_crowd(const char *path, int64_t timeout)
{
    for (int i = 0; i < CROWD; i++) {
        snprintf(crowd[i].path, sizeof crowd[i].path, "own/%d", i);
        if (path)
            snprintf(crowd[i].path, sizeof crowd[i].path, "%s", path);
        crowd[i].timeout = timeout;
        assert_ok(pthread_create(&crowd[i].thread, NULL, lock_path, &crowd[i]));
    }
}

static void finish_crowd(int result)
{
    for (int i = 0; i < CROWD; i++)
        assert_ok(pthread_join(crowd[i].thread, NULL));
    for (int i = 0; i < CROWD; i++)
        assert_result(crowd[i].result, result);
}

static void cancel_crowd(void)
{
    for (int i = 0; i < CROWD; i++)
        hlock_cancel(crowd[i].owner);
    finish_crowd(-ECANCELED);
}

/* Meanwhile the far handle sends nothing, not even a beat. */
static void take_turn(void)
{
    struct pg_session *session = session_of(far_segment);
    for (struct turn_waiter ours = {0}; !ours.has_turn; session_unlock(session)) {
        session_lock(session);
        if (session->turn_holder == TURN_FREE)
            session_ask_for_turn(session, &ours);
    }
}

static void pass_turn(void)
{
    session_lock(session_of(far_segment));
    session_pass_turn(session_of(far_segment));
    session_unlock(session_of(far_segment));
}

static size_t count_parties(const char *path, bool waiting)
{
    const hlock_snapshot *snapshot = fixture_snapshot();
    for (size_t i = 0; i < snapshot->node_count; i++) {
        if (strcmp(snapshot->nodes[i]->path, path) == 0)
            return waiting ? snapshot->nodes[i]->waiters.count : snapshot->nodes[i]->holders.count;
    }
    return 0;
}

TEST(run_takes_eight_round_trips_with_connecting_and_leaving)
{
    connect_far(LONG_GRACE);
    char command[4096];
    char name[256];
    snprintf(command, sizeof command, "%s/hlock", getenv("BUILD"));
    snprintf(name, sizeof name, "%s", hlock_segment_name(far_segment));
    take_turn();
    cable_take_round_trips();
    RUN(command, "--segment", name, "run", "db", "true");
    int round_trips = cable_take_round_trips();
    pass_turn();
    assert_in_range(round_trips, 1, 8);
}

/* Returns once several calls have been carried out, and none has been answered. */
static void send_first_batch(void)
{
    take_turn();
    start_crowd(NULL, HLOCK_FOREVER);
    await(callers_waiting() == CROWD);
    cable_set_after("acquire", CABLE_DEAF);
    pass_turn();
    await(count_parties("own", false) > (libpq.pipelineSync ? 1U : 0U));
}

TEST(callers_that_wait_together_are_sent_before_any_is_answered)
{
    open_crowd();
    send_first_batch();
    cable_set(CABLE_SOUND);
    finish_crowd(0);
    assert_int_equal(count_parties("own", false), CROWD);
    close_crowd();
}

TEST(a_batch_whose_answers_are_lost_is_sent_again)
{
    open_crowd();
    send_first_batch();
    cable_set(CABLE_LOSES_ANSWER);
    finish_crowd(0);
    assert_int_equal(count_parties("own", false), CROWD);
    assert_ok(hlock_check(segment));
    close_crowd();
}

TEST(calls_that_gave_up_in_a_batch_are_undone)
{
    open_crowd();
    send_first_batch();
    cancel_crowd();
    cable_set(CABLE_SOUND);
    assert_ok(hlock_lock(ann, "own", HLOCK_W, RIG_HANG_NS));
    close_crowd();
}

/* Together they take longer than a try gives a silent server. */
TEST(a_try_is_not_refused_for_the_time_that_others_calls_take)
{
    open_crowd();
    sql("CREATE FUNCTION dawdle() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN PERFORM pg_sleep(0.025); RETURN NEW; "
        "END';"
        "CREATE TRIGGER dawdle BEFORE INSERT ON hlock.holds FOR EACH ROW EXECUTE FUNCTION dawdle()");
    start_crowd(NULL, HLOCK_NO_WAIT);
    finish_crowd(0);
    sql("DROP TRIGGER dawdle ON hlock.holds");
    close_crowd();
}

/* The search walks every pair of waiters in a queue. Here it would fail. */
TEST(a_long_queue_with_no_deadlock_is_settled_and_joined_without_a_search)
{
    open_crowd();
    sql("ALTER FUNCTION hlock.find_cycle RENAME TO set_aside;"
        "CREATE FUNCTION hlock.find_cycle(bigint, text, bigint, text) RETURNS hlock.link[] LANGUAGE plpgsql"
        " AS 'BEGIN RAISE ''searched''; END'");
    assert_ok(hlock_lock(ann, "db/hot", HLOCK_W, HLOCK_FOREVER));
    assert_ok(hlock_lock(bob, "other", HLOCK_W, HLOCK_FOREVER));
    start_crowd("db/hot", HLOCK_FOREVER);
    await(count_parties("db/hot", true) == CROWD);
    begin_lock(cat, "other", HLOCK_W);
    begin_lock(bob, "db/hot", HLOCK_W);
    cable_set(CABLE_LOSES_ANSWER);
    assert_ok(hlock_owner_confirm(far, RIG_HANG_NS));
    assert_int_equal(count_parties("db/hot", true), CROWD + 1);
    cancel_crowd();
    assert_ok(hlock_unlock(ann, "db/hot"));
    assert_ok(finish_call(bob));
    sql("DROP FUNCTION hlock.find_cycle; ALTER FUNCTION hlock.set_aside RENAME TO find_cycle");
    close_crowd();
}

TEST(a_snapshot_of_the_waits_has_only_them_and_who_is_in_their_way)
{
    fixture_reopen(&bob, dan);
    assert_ok(hlock_lock(ann, "idle", HLOCK_W, HLOCK_FOREVER));
    assert_ok(hlock_sem_create(ann, "idle", 1));
    assert_ok(hlock_sem_acquire(ann, "idle", 1, HLOCK_FOREVER));
    assert_ok(hlock_lock(bob, "db/orders/17", HLOCK_W, HLOCK_FOREVER));
    begin_lock(cat, "db/orders", HLOCK_R);
    hlock_snapshot *waits;
    assert_ok(hlock_snapshot_take(segment, HLOCK_SNAPSHOT_WAITS, &waits));
    assert_true(waits->owner_count == 3 && waits->node_count == 1 && waits->semaphore_count == 0);
    const hlock_node_info *node = waits->nodes[0];
    assert_string_equal(node->path, "db/orders");
    assert_true(node->holders.count == 1 && node->waiters.count == 1 && node->waits == 1);
    assert_int_equal(node->holders.items[0]->mode, HLOCK_IW);
    assert_string_equal(node->holders.items[0]->owner->parent->label, "dan");
    assert_string_equal(node->waiters.items[0]->owner->label, "cat");
    hlock_snapshot_free(waits);
}

int main(void)
{
    if (!getenv("TEST_SERVER"))
        rig_fail("this needs a server; run it with `make test ONLY=postgresql_crowds_test`");
    const struct CMUnitTest tests[] = {
        WITH_CABLE(run_takes_eight_round_trips_with_connecting_and_leaving),
        WITH_CABLE(callers_that_wait_together_are_sent_before_any_is_answered),
        WITH_CABLE(a_batch_whose_answers_are_lost_is_sent_again),
        WITH_CABLE(calls_that_gave_up_in_a_batch_are_undone),
        WITH_CABLE(a_try_is_not_refused_for_the_time_that_others_calls_take),
        FIXTURE(a_snapshot_of_the_waits_has_only_them_and_who_is_in_their_way),
        WITH_CABLE(a_long_queue_with_no_deadlock_is_settled_and_joined_without_a_search),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
