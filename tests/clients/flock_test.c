/* The flock(2) beside a holder's lock. */
/* Also on PostgreSQL. */
#include "tests/clients/holding.h"

#include <dirent.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/file.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

static char name[] = "/tmp/hlock-flock-XXXXXX";
static char path[HLOCK_PATH_MAX + 1];
static int stranger;

#define ON_FILE(mode) FLAGGED(HLOCK_FLOCK, path, mode)

static bool stranger_can(int operation)
{
    return flock(stranger, operation | LOCK_NB) == 0 && flock(stranger, LOCK_UN) == 0;
}

static int count_threads(void)
{
    int count = 0;
    DIR *tasks = opendir("/proc/self/task");
    for (const struct dirent *task; (task = readdir(tasks));)
        count += task->d_name[0] != '.';
    closedir(tasks);
    return count;
}

static hlock_holder *open_child(void)
{
    char token[HLOCK_TOKEN_MAX + 1];
    hlock_holder *child = NULL;
    assert_ok(hlock_holder_token(holder, HLOCK_FOREVER, token));
    assert_ok(
        hlock_holder_open(client, &(hlock_holder_options){sizeof(hlock_holder_options), .parent = token}, &child));
    return child;
}

TEST(the_flock_lasts_until_the_last_hold_that_asked_for_it)
{
    assert_ok(take(CLAIM(path, HLOCK_W)));
    assert_ok(take(ON_FILE(HLOCK_U)));
    assert_ok(take(ON_FILE(HLOCK_R)));
    assert_ok(hlock_holder_release(holder, ON_FILE(HLOCK_R), 0));
    assert_false(stranger_can(LOCK_SH));
    assert_ok(hlock_holder_release(holder, ON_FILE(HLOCK_U), 0));
    assert_true(stranger_can(LOCK_EX));
}

TEST(a_shared_flock_is_never_made_exclusive)
{
    assert_ok(take(ON_FILE(HLOCK_R)));
    assert_result(take(ON_FILE(HLOCK_W)), -EDEADLK);
    assert_result(hlock_holder_convert(holder, ON_FILE(HLOCK_R), HLOCK_W, 0), -EDEADLK);
    assert_string_equal(holders_of(path), "h#1:R");
    assert_true(stranger_can(LOCK_SH));
    assert_false(stranger_can(LOCK_EX));
}

TEST(a_refusal_leaves_the_path_as_it_was_held)
{
    assert_ok(take(CLAIM(path, HLOCK_R)));
    assert_ok(flock(stranger, LOCK_SH));
    assert_result(take(ON_FILE(HLOCK_W)), -EBUSY);
    assert_errmsg_has("another process holds flock(2)");
    assert_string_equal(holders_of(path), "h#1:R");
    assert_ok(flock(stranger, LOCK_UN));
}

TEST(waits_that_time_out_leave_one_thread_between_them_and_no_flock)
{
    assert_ok(flock(stranger, LOCK_EX));
    assert_result(hlock_holder_take(holder, ON_FILE(HLOCK_W), 1000000), -ETIMEDOUT);
    const int with_one = count_threads();
    for (int i = 0; i < 5; i++)
        assert_result(hlock_holder_take(holder, ON_FILE(HLOCK_W), 1000000), -ETIMEDOUT);
    assert_true(count_threads() <= with_one);
    assert_ok(flock(stranger, LOCK_UN));
    while (count_threads() >= with_one)
        usleep(1000);
    assert_ok(flock(stranger, LOCK_EX) || flock(stranger, LOCK_UN));
}

TEST(a_polled_wait_holds_no_path_and_follows_a_file_that_is_replaced)
{
    hlock_poller *poller;
    const hlock_claim *claim = ON_FILE(HLOCK_W);
    assert_ok(hlock_poller_open(&poller));
    assert_ok(flock(stranger, LOCK_EX));
    assert_result(hlock_holder_take_start(holder, claim, HLOCK_FOREVER, poller, NULL), -EINPROGRESS);
    assert_result(hlock_holder_withdraw(holder), -ECANCELED);
    assert_result(hlock_holder_take_start(holder, claim, HLOCK_FOREVER, poller, NULL), -EINPROGRESS);
    assert_ok(hlock_lock(ann, path, HLOCK_W, HLOCK_FOREVER));
    assert_ok(hlock_unlock(ann, path));
    assert_ok(unlink(name));
    close(stranger);
    assert_ok(collect(poller));
    stranger = open(name, O_RDONLY | O_CLOEXEC);
    assert_true(stranger >= 0);
    assert_false(stranger_can(LOCK_SH));
    hlock_poller_close(poller);
}

TEST(a_forked_child_does_not_keep_it)
{
    int ready[2] = {-1, -1};
    int done[2] = {-1, -1};
    char byte;
    assert_ok(take(ON_FILE(HLOCK_W)));
    assert_ok(pipe(ready) || pipe(done));
    pid_t child = fork();
    if (child == 0)
        _exit(close(ready[1]) || close(done[1]) || read(done[0], &byte, 1));
    assert_ok(close(ready[1]) || read(ready[0], &byte, 1));
    assert_false(stranger_can(LOCK_SH));
    assert_ok(hlock_holder_release(holder, ON_FILE(HLOCK_W), 0));
    assert_true(stranger_can(LOCK_EX));
    assert_ok(close(done[1]) || close(done[0]) || close(ready[0]) || waitpid(child, NULL, 0) != child);
}

TEST(a_copy_of_the_descriptor_does_not_keep_it_past_the_release)
{
    int copy;
    assert_ok(take(ON_FILE(HLOCK_W)));
    assert_result(hlock_holder_flocks(holder, &copy, 0), -ERANGE);
    assert_result(hlock_holder_flocks(holder, &copy, 1), 1);
    close_holder(0);
    assert_true(stranger_can(LOCK_EX));
    close(copy);
}

TEST(a_child_shares_it_and_keeps_it_when_the_parent_lets_go)
{
    int copy;
    assert_ok(take(ON_FILE(HLOCK_W)));
    assert_result(hlock_holder_flocks(holder, &copy, 1), 1);
    hlock_holder *child = open_child();
    assert_ok(hlock_holder_take(child, ON_FILE(HLOCK_W), HLOCK_NO_WAIT));
    close_holder(0);
    assert_false(stranger_can(LOCK_SH));
    hlock_holder_close(child, 0);
    assert_true(stranger_can(LOCK_EX));
    close(copy);
}

TEST(a_refused_try_leaves_a_relatives_flock_on_the_lent_descriptor_alone)
{
    int lent = open(name, O_RDONLY | O_CLOEXEC);
    hlock_holder *child = open_child();
    hlock_holder_flock_through(holder, lent);
    assert_ok(take(ON_FILE(HLOCK_W)));
    assert_ok(hlock_holder_take(child, ON_FILE(HLOCK_U), HLOCK_NO_WAIT));
    assert_ok(hlock_holder_release(holder, ON_FILE(HLOCK_W), 0));
    assert_result(take(ON_FILE(HLOCK_R)), -EBUSY);
    assert_false(stranger_can(LOCK_SH));
    hlock_holder_close(child, 0);
    close(lent);
}

TEST(the_next_holder_knows_nothing_of_a_lent_descriptor)
{
    hlock_holder_flock_through(holder, stranger);
    close_holder(0);
    assert_ok(hlock_holder_open(client, NULL, &holder));
    assert_ok(flock(stranger, LOCK_EX));
    assert_result(take(ON_FILE(HLOCK_W)), -EBUSY);
    assert_ok(flock(stranger, LOCK_UN));
}

TEST(a_deadlock_is_found_with_one_who_got_in_during_a_wait_for_a_stranger)
{
    hlock_poller *poller;
    hlock_holder *reader;
    const hlock_claim *claim = ON_FILE(HLOCK_W);
    assert_ok(hlock_poller_open(&poller));
    assert_ok(hlock_holder_open(client, NULL, &reader));
    assert_ok(flock(stranger, LOCK_SH));
    assert_ok(take(CLAIM("x", HLOCK_W)));
    assert_result(hlock_holder_take_start(holder, claim, HLOCK_FOREVER, poller, NULL), -EINPROGRESS);
    assert_ok(hlock_holder_take(reader, ON_FILE(HLOCK_R), HLOCK_FOREVER));
    assert_ok(flock(stranger, LOCK_UN));
    while (!*waiters_of(path))
        usleep(5000);
    assert_result(hlock_holder_take(reader, CLAIM("x", HLOCK_W), HLOCK_FOREVER), -EDEADLK);
    hlock_holder_close(reader, 0);
    assert_ok(collect(poller));
    hlock_poller_close(poller);
}

/* If it is set, the parent's flock passes to the stranger just before that many more calls have been made. */
static _Thread_local int calls_to_change_of_hands;

int flock(int descriptor, int operation) // NOLINT(readability-inconsistent-declaration-parameter-name)
{
    if (calls_to_change_of_hands && --calls_to_change_of_hands == 0) {
        assert_ok(hlock_holder_release(holder, ON_FILE(HLOCK_W), 0));
        assert_ok((int)syscall(SYS_flock, stranger, LOCK_EX | LOCK_NB));
    }
    return (int)syscall(SYS_flock, descriptor, operation);
}

/* The child's first call is its own try, and its second tests a descriptor that it has copied. */
TEST(a_child_never_takes_a_strangers_flock_for_that_of_a_parent_who_lets_go)
{
    hlock_holder *child = open_child();
    close(stranger);
    stranger = open(name, O_RDONLY | O_CLOEXEC); /* so that it is copied before the parent's, which comes next */
    assert_ok(take(ON_FILE(HLOCK_W)));
    calls_to_change_of_hands = 2;
    int result = hlock_holder_take(child, ON_FILE(HLOCK_W), HLOCK_NO_WAIT);
    bool could_copy = !calls_to_change_of_hands;
    calls_to_change_of_hands = 0;
    hlock_holder_close(child, 0);
    assert_ok(flock(stranger, LOCK_UN));
    if (!could_copy)
        skip();
    assert_result(result, -EBUSY);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        HOLDING(the_flock_lasts_until_the_last_hold_that_asked_for_it),
        HOLDING(a_shared_flock_is_never_made_exclusive),
        HOLDING(a_refusal_leaves_the_path_as_it_was_held),
        HOLDING(waits_that_time_out_leave_one_thread_between_them_and_no_flock),
        HOLDING(a_polled_wait_holds_no_path_and_follows_a_file_that_is_replaced),
        HOLDING(a_forked_child_does_not_keep_it),
        HOLDING(a_copy_of_the_descriptor_does_not_keep_it_past_the_release),
        HOLDING(a_child_shares_it_and_keeps_it_when_the_parent_lets_go),
        HOLDING(a_refused_try_leaves_a_relatives_flock_on_the_lent_descriptor_alone),
        HOLDING(the_next_holder_knows_nothing_of_a_lent_descriptor),
        HOLDING(a_deadlock_is_found_with_one_who_got_in_during_a_wait_for_a_stranger),
        HOLDING(a_child_never_takes_a_strangers_flock_for_that_of_a_parent_who_lets_go),
    };
    stranger = mkostemp(name, O_CLOEXEC);
    int failures = hlock_file_path(name, path) || cmocka_run_group_tests(tests, NULL, NULL);
    unlink(name);
    return failures;
}
