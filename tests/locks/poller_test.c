/* Waits that an event loop polls for. */
/* Also on PostgreSQL. */
#include "tests/support/fixture.h"

#include <dirent.h>
#include <poll.h>
#include <signal.h>
#include <sys/resource.h>
#include <unistd.h>

enum { CROWD = 2000, USUAL_DESCRIPTOR_LIMIT = 1024 };

static hlock_poller *poller;

static int setup(void **state)
{
    return hlock_poller_open(&poller) || fixture_setup(state);
}

static int teardown(void **state)
{
    hlock_poller_close(poller);
    return fixture_teardown(state);
}

static bool is_readable(int64_t within_ns)
{
    return poll(&(struct pollfd){.fd = hlock_poller_fd(poller), .events = POLLIN}, 1, (int)(within_ns / RIG_MS)) ==
           1;
}

static hlock_completion next_completion(void)
{
    hlock_completion completion;
    assert_true(is_readable(RIG_HANG_NS));
    assert_result(hlock_poller_next(poller, &completion), 1);
    return completion;
}

static int collect(hlock_owner *owner)
{
    hlock_completion completion = next_completion();
    assert_ptr_equal(completion.owner, owner);
    assert_ptr_equal(completion.context, owner);
    return completion.result;
}

static void start_lock(hlock_owner *owner, const char *path, hlock_mode mode)
{
    assert_result(hlock_lock_start(owner, path, mode, HLOCK_FOREVER, poller, owner), -EINPROGRESS);
}

static int count_threads(void)
{
    DIR *tasks = opendir("/proc/self/task");
    int count = 0;
    for (const struct dirent *task; (task = readdir(tasks));)
        count += task->d_name[0] != '.';
    closedir(tasks);
    return count;
}

TEST(what_needs_no_waiting_is_answered_at_once_with_no_thread)
{
    int threads = count_threads();
    assert_ok(hlock_lock_start(ann, "db", HLOCK_U, HLOCK_FOREVER, poller, NULL));
    assert_ok(hlock_convert_start(ann, "db", HLOCK_W, HLOCK_FOREVER, poller, NULL));
    assert_result(hlock_lock_start(bob, "db", HLOCK_R, HLOCK_NO_WAIT, poller, NULL), -EBUSY);
    assert_result(hlock_lock_start(bob, "..", HLOCK_R, HLOCK_FOREVER, poller, NULL), -EINVAL);
    assert_result(hlock_lock_start(bob, "log", HLOCK_R, -2, poller, NULL), -EINVAL);
    assert_result(hlock_lock_start(bob, "log", HLOCK_R, HLOCK_FOREVER, NULL, NULL), -EINVAL);
    assert_result(hlock_sem_wait_start(bob, "absent", 1, HLOCK_FOREVER, poller, NULL), -ENOENT);
    assert_result(hlock_withdraw(bob), -EPERM);
    assert_true(count_threads() <= threads);
    assert_false(is_readable(0));
}

TEST(requests_keep_the_order_in_which_they_were_started)
{
    assert_ok(hlock_lock(ann, "db", HLOCK_W, HLOCK_NO_WAIT));
    start_lock(cat, "db", HLOCK_W);
    start_lock(bob, "db", HLOCK_W);
    assert_string_equal(waiters_of("db"), "cat:W bob:W");
    assert_int_equal(fixture_snapshot()->counters->busy, 0);
    assert_false(is_readable(0));
    assert_ok(hlock_unlock(ann, "db"));
    assert_ok(collect(cat));
    assert_false(is_readable(0));
    assert_ok(hlock_unlock(cat, "db"));
    assert_ok(collect(bob));
}

TEST(an_owner_with_a_request_pending_refuses_other_calls)
{
    hlock_key *key;
    assert_ok(hlock_key_open(bob, "log", &key));
    assert_ok(hlock_key_lock(key, HLOCK_W, HLOCK_NO_WAIT));
    assert_ok(hlock_lock(ann, "db", HLOCK_W, HLOCK_NO_WAIT));
    start_lock(bob, "db", HLOCK_W);
    assert_result(hlock_lock(bob, "other", HLOCK_W, HLOCK_NO_WAIT), -EALREADY);
    assert_result(hlock_key_unlock(key), -EALREADY);
    assert_result(hlock_unlock_all(bob), -EALREADY);
    assert_result(hlock_sem_create(bob, "gpu", 1), -EALREADY);
    assert_result(hlock_lock_start(bob, "other", HLOCK_W, HLOCK_FOREVER, poller, NULL), -EALREADY);
    assert_errmsg_has("pending");
    hlock_key_close(key);
    assert_result(hlock_withdraw(bob), -ECANCELED);
    assert_ok(hlock_unlock(bob, "log"));
}

TEST(timeouts_deadlocks_and_cancellation_come_with_their_sentences)
{
    assert_ok(hlock_lock(ann, "a", HLOCK_W, HLOCK_NO_WAIT));
    assert_ok(hlock_lock(bob, "b", HLOCK_W, HLOCK_NO_WAIT));
    assert_result(hlock_lock_start(cat, "a", HLOCK_R, RIG_MS, poller, cat), -EINPROGRESS);
    assert_result(collect(cat), -ETIMEDOUT);
    assert_errmsg_has("(ann) holds W");
    start_lock(ann, "b", HLOCK_W);
    int result = hlock_lock_start(bob, "a", HLOCK_W, HLOCK_FOREVER, poller, bob);
    assert_result(result == -EINPROGRESS ? collect(bob) : result, -EDEADLK);
    assert_errmsg_has("deadlock");
    hlock_cancel(ann);
    assert_result(collect(ann), -ECANCELED);
}

TEST(withdrawing_tells_of_a_grant_that_came_first_and_spoils_no_later_wait)
{
    assert_ok(hlock_lock(ann, "db", HLOCK_W, HLOCK_NO_WAIT));
    start_lock(bob, "db", HLOCK_W);
    assert_ok(hlock_unlock(ann, "db"));
    assert_true(is_readable(RIG_HANG_NS));
    assert_ok(hlock_withdraw(bob));
    assert_false(is_readable(0));
    assert_string_equal(holders_of("db"), "bob:W");
    assert_ok(hlock_lock(ann, "log", HLOCK_W, HLOCK_NO_WAIT));
    assert_result(hlock_lock(bob, "log", HLOCK_W, RIG_MS), -ETIMEDOUT);
}

TEST(a_withdrawal_that_races_with_the_grant_leaks_nothing)
{
    for (int round = 0; round < 300; round++) {
        assert_ok(hlock_lock(ann, "db/a", HLOCK_W, HLOCK_NO_WAIT));
        start_lock(bob, "db/a", HLOCK_W);
        assert_ok(hlock_unlock(ann, "db/a"));
        int result = hlock_withdraw(bob);
        assert_result(hlock_unlock(bob, "db/a"), result == -ECANCELED ? -EPERM : result);
    }
    assert_int_equal(fixture_snapshot()->node_count, 0);
}

TEST(a_death_leaves_a_mark_only_once_the_grant_has_been_collected)
{
    need_shared_memory();
    hlock_request both[] = {{"db", HLOCK_W, 0}, {"log", HLOCK_W, 0}};
    assert_ok(hlock_lock(ann, "db", HLOCK_W, HLOCK_NO_WAIT));
    start_lock(bob, "db", HLOCK_W);
    assert_result(hlock_lock_all_start(cat, both, 2, HLOCK_FOREVER, poller, cat), -EINPROGRESS);
    start_lock(dan, "db", HLOCK_W);
    assert_ok(hlock_unlock(ann, "db"));
    assert_true(is_readable(RIG_HANG_NS));
    fixture_abandon(&bob);
    assert_ok(collect(cat));
    fixture_abandon(&cat);
    assert_result(collect(dan), HLOCK_ABANDONED);
    assert_ok(hlock_repaired(dan, "db"));
    fixture_abandon(&dan);
    assert_result(hlock_lock(ann, "db", HLOCK_R, HLOCK_NO_WAIT), HLOCK_ABANDONED);
    assert_result(hlock_lock(ann, "log", HLOCK_R, HLOCK_NO_WAIT), HLOCK_ABANDONED);
}

TEST(a_conversion_and_both_waits_for_permits)
{
    assert_ok(hlock_lock(ann, "db", HLOCK_R, HLOCK_NO_WAIT));
    assert_ok(hlock_lock(bob, "db", HLOCK_U, HLOCK_NO_WAIT));
    assert_ok(hlock_sem_create(ann, "gpu", 1));
    assert_ok(hlock_sem_acquire(ann, "gpu", 1, HLOCK_NO_WAIT));
    assert_result(hlock_convert_start(bob, "db", HLOCK_W, HLOCK_FOREVER, poller, bob), -EINPROGRESS);
    assert_result(hlock_sem_acquire_start(cat, "gpu", 1, HLOCK_FOREVER, poller, cat), -EINPROGRESS);
    assert_result(hlock_sem_wait_start(dan, "gpu", 1, HLOCK_FOREVER, poller, dan), -EINPROGRESS);
    assert_ok(hlock_unlock(ann, "db"));
    assert_ok(collect(bob));
    assert_string_equal(holders_of("db"), "bob:W");
    assert_ok(hlock_sem_release(ann, "gpu", 1));
    assert_ok(collect(cat));
    assert_ok(hlock_sem_release(cat, "gpu", 1));
    assert_ok(collect(dan));
    assert_result(hlock_sem_wait(ann, "gpu", 1, HLOCK_NO_WAIT), -EBUSY);
}

TEST(closing_the_owner_or_the_poller_ends_the_request)
{
    assert_ok(hlock_lock(ann, "db", HLOCK_W, HLOCK_NO_WAIT));
    start_lock(bob, "db", HLOCK_W);
    start_lock(cat, "db", HLOCK_W);
    fixture_close(&bob);
    assert_string_equal(waiters_of("db"), "cat:W");
    hlock_poller_close(poller);
    poller = NULL;
    assert_string_equal(waiters_of("db"), "");
    assert_ok(hlock_lock(cat, "log", HLOCK_W, HLOCK_NO_WAIT));
}

TEST(a_permit_that_nobody_collects_is_not_used_up)
{
    assert_ok(hlock_sem_create(ann, "jobs", 0));
    assert_result(hlock_sem_wait_start(bob, "jobs", 1, HLOCK_FOREVER, poller, bob), -EINPROGRESS);
    assert_ok(hlock_sem_post(ann, "jobs", 1));
    assert_true(is_readable(RIG_HANG_NS));
    assert_result(hlock_sem_wait_start(cat, "jobs", 1, HLOCK_FOREVER, poller, cat), -EINPROGRESS);
    fixture_close(&bob);
    assert_true(is_readable(RIG_HANG_NS));
    hlock_poller_close(poller);
    poller = NULL;
    assert_ok(hlock_sem_wait(ann, "jobs", 1, HLOCK_NO_WAIT));
    assert_result(hlock_sem_wait(ann, "jobs", 1, HLOCK_NO_WAIT), -EBUSY);
}

TEST(a_lock_that_nobody_collects_goes_with_its_owner)
{
    assert_ok(hlock_lock(ann, "db/a", HLOCK_W, HLOCK_NO_WAIT));
    start_lock(bob, "db/a", HLOCK_W);
    assert_ok(hlock_unlock(ann, "db/a"));
    assert_true(is_readable(RIG_HANG_NS));
    fixture_close(&bob);
    assert_result(hlock_lock(ann, "db", HLOCK_W, HLOCK_NO_WAIT), HLOCK_OK);
}

TEST(a_forked_child_neither_collects_nor_ends_its_parents_request)
{
    assert_ok(hlock_lock(ann, "db", HLOCK_W, HLOCK_NO_WAIT));
    start_lock(bob, "db", HLOCK_W);
    pid_t child = rig_fork();
    if (!child) {
        hlock_completion completion;
        bool refused = hlock_poller_next(poller, &completion) == -EBADF && hlock_unlock_all(bob) == -EBADF;
        hlock_poller_close(poller);
        hlock_owner_close(bob);
        _exit(!refused);
    }
    rig_join(child);
    assert_ok(hlock_unlock(ann, "db"));
    assert_ok(collect(bob));
}

TEST(the_waiting_thread_takes_no_signal)
{
    sigset_t usr1;
    sigset_t pending;
    sigemptyset(&usr1);
    sigaddset(&usr1, SIGUSR1);
    assert_ok(hlock_lock(ann, "db", HLOCK_W, HLOCK_NO_WAIT));
    start_lock(bob, "db", HLOCK_W);
    assert_ok(pthread_sigmask(SIG_BLOCK, &usr1, NULL));
    assert_ok(kill(getpid(), SIGUSR1));
    assert_result(hlock_withdraw(bob), -ECANCELED);
    assert_ok(sigpending(&pending));
    assert_true(sigismember(&pending, SIGUSR1));
    assert_result(sigwaitinfo(&usr1, NULL), SIGUSR1);
}

TEST(two_thousand_wait_at_once_within_the_usual_limit_on_descriptors)
{
    static hlock_owner *crowd[CROWD];
    struct rlimit limit;
    assert_ok(getrlimit(RLIMIT_NOFILE, &limit));
    assert_ok(setrlimit(RLIMIT_NOFILE, &(struct rlimit){USUAL_DESCRIPTOR_LIMIT, limit.rlim_max}));
    fixture_recreate((hlock_options){.policy = HLOCK_POLICY_FIFO});
    assert_ok(hlock_lock(ann, "db", HLOCK_W, HLOCK_NO_WAIT));
    for (int i = 0; i < CROWD; i++) {
        assert_ok(hlock_owner_open(segment, NULL, &crowd[i]));
        start_lock(crowd[i], "db", HLOCK_W);
    }
    assert_ok(hlock_unlock(ann, "db"));
    for (int i = 0; i < CROWD; i++) {
        assert_ok(collect(crowd[i]));
        hlock_owner_close(crowd[i]);
    }
}

#define POLLED(name) cmocka_unit_test_setup_teardown(name, setup, teardown)

int main(void)
{
    const struct CMUnitTest tests[] = {
        POLLED(what_needs_no_waiting_is_answered_at_once_with_no_thread),
        POLLED(requests_keep_the_order_in_which_they_were_started),
        POLLED(an_owner_with_a_request_pending_refuses_other_calls),
        POLLED(timeouts_deadlocks_and_cancellation_come_with_their_sentences),
        POLLED(withdrawing_tells_of_a_grant_that_came_first_and_spoils_no_later_wait),
        POLLED(a_withdrawal_that_races_with_the_grant_leaks_nothing),
        POLLED(a_death_leaves_a_mark_only_once_the_grant_has_been_collected),
        POLLED(a_conversion_and_both_waits_for_permits),
        POLLED(closing_the_owner_or_the_poller_ends_the_request),
        POLLED(a_permit_that_nobody_collects_is_not_used_up),
        POLLED(a_lock_that_nobody_collects_goes_with_its_owner),
        POLLED(a_forked_child_neither_collects_nor_ends_its_parents_request),
        POLLED(the_waiting_thread_takes_no_signal),
        POLLED(two_thousand_wait_at_once_within_the_usual_limit_on_descriptors),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
