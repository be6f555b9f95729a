/* What others meet while a call is halfway done. Its process goes one instruction at a time. */
#include "tests/support/fixture.h"

#include <signal.h>
#include <sys/ptrace.h>
#include <sys/wait.h>
#include <unistd.h>

static char *token;
static hlock_cell *cell;

/* Gives a process with an owner of its own, `ann`, which has stopped just before the call. */
static pid_t start_halted(const hlock_owner *parent, void (*call)(void))
{
    token = rig_shared(HLOCK_TOKEN_MAX + 1);
    pid_t process = rig_fork();
    if (process) {
        int status;
        assert_int_equal(waitpid(process, &status, 0), process);
        if (!WIFSTOPPED(status))
            skip(); /* ptrace is refused here */
        return process;
    }
    const hlock_owner_options options = {.size = sizeof options,
                                         .parent = parent ? hlock_owner_token(parent) : NULL};
    RIG_MUST(hlock_open(NULL, NULL, &segment));
    RIG_MUST(hlock_owner_open_with(segment, &options, &ann));
    RIG_MUST(hlock_cell_open(segment, "state", &cell));
    memcpy(token, hlock_owner_token(ann), strlen(hlock_owner_token(ann)));
    if (ptrace(PTRACE_TRACEME, 0, NULL, NULL) == 0 && kill(getpid(), SIGSTOP) == 0)
        call();
    _exit(0);
}

static void step(pid_t process)
{
    int status;
    assert_int_equal(ptrace(PTRACE_SINGLESTEP, process, NULL, NULL), 0);
    assert_int_equal(waitpid(process, &status, 0), process);
    assert_true(WIFSTOPPED(status));
}

static void close_owner(void)
{
    hlock_owner_close(ann);
}

TEST(a_child_of_an_owner_that_is_closing_has_all_its_ancestors_or_is_refused)
{
    assert_ok(hlock_lock(bob, "db", HLOCK_W, HLOCK_NO_WAIT));
    pid_t process = start_halted(bob, close_owner);
    const hlock_owner_options options = {.size = sizeof options, .parent = token};
    hlock_owner *child;
    int result;
    for (; (result = hlock_owner_open_with(segment, &options, &child)) == 0; step(process)) {
        assert_ok(hlock_lock(child, "db", HLOCK_W, HLOCK_NO_WAIT));
        hlock_owner_close(child);
    }
    assert_result(result, -ESRCH);
    rig_kill(process);
}

static void remove_cell(void)
{
    hlock_cell_remove(cell, ann, HLOCK_FOREVER);
}

TEST(a_cell_that_is_set_as_soon_as_it_has_been_removed_keeps_its_value)
{
    hlock_value value;
    assert_ok(hlock_cell_open(segment, "state", &cell));
    assert_ok(hlock_cell_set(cell, bob, "old", 3, HLOCK_NO_WAIT));
    pid_t process = start_halted(NULL, remove_cell);
    while (hlock_cell_get(cell, &value) == 0)
        step(process);
    while (hlock_cell_set(cell, bob, "newer", 5, HLOCK_NO_WAIT) == -EBUSY)
        step(process);
    hlock_cell_close(cell); /* it remembers where the cell was, and a newcomer must find it too */
    assert_ok(hlock_cell_open(segment, "state", &cell));
    assert_ok(hlock_cell_get(cell, &value));
    assert_int_equal(value.size, 5);
    rig_kill(process);
    hlock_cell_close(cell);
}

static void shrink(void)
{
    hlock_sem_resize(ann, "gpu", 3);
}

TEST(a_waiter_for_too_many_permits_is_refused_even_if_the_resizer_dies)
{
    hlock_poller *poller;
    assert_ok(hlock_sem_create(bob, "gpu", 5));
    assert_ok(hlock_sem_acquire(bob, "gpu", 1, HLOCK_NO_WAIT));
    pid_t process = start_halted(NULL, shrink);
    assert_ok(hlock_poller_open(&poller));
    assert_result(hlock_sem_acquire_start(cat, "gpu", 5, HLOCK_FOREVER, poller, NULL), -EINPROGRESS);
    for (uint32_t size = 5; size == 5; assert_ok(hlock_sem_size(bob, "gpu", &size)))
        step(process);
    rig_kill(process);
    assert_ok(hlock_sem_acquire(bob, "gpu", 1, RIG_HANG_NS));
    assert_result(hlock_withdraw(cat), -ERANGE);
    hlock_poller_close(poller);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        FIXTURE(a_child_of_an_owner_that_is_closing_has_all_its_ancestors_or_is_refused),
        FIXTURE(a_cell_that_is_set_as_soon_as_it_has_been_removed_keeps_its_value),
        FIXTURE(a_waiter_for_too_many_permits_is_refused_even_if_the_resizer_dies),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
