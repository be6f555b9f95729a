/* Holders that fork, and hosts with fork handlers of their own. */
#include "holders.h"

#include <pthread.h>
#include <signal.h>
#include <stdatomic.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

enum { FORKS = 40 };

static void misuse_inherited_handles(void)
{
    hlock_value value;
    hlock_owner *another;
    hlock_snapshot *snapshot;
    REFUSED(hlock_lock(owner, "other", HLOCK_W, HLOCK_NO_WAIT), -EBADF, "fork");
    EXPECT(hlock_lock(owner, "read", HLOCK_R, HLOCK_NO_WAIT), -EBADF);
    EXPECT(hlock_convert(owner, "written", HLOCK_R, HLOCK_NO_WAIT), -EBADF);
    EXPECT(hlock_unlock(owner, "read"), -EBADF);
    EXPECT(hlock_unlock_all(child_owner), -EBADF);
    EXPECT(hlock_repaired(owner, "written"), -EBADF);
    EXPECT(hlock_key_lock(key, HLOCK_W, HLOCK_NO_WAIT), -EBADF);
    EXPECT(hlock_key_unlock(key), -EBADF);
    EXPECT(hlock_sem_release(owner, "gpu", 1), -EBADF);
    EXPECT(hlock_sem_post(owner, "gpu", 1), -EBADF);
    EXPECT(hlock_cell_get(cell, &value), -EBADF);
    EXPECT(hlock_cell_set(cell, owner, "8", 1, HLOCK_NO_WAIT), -EBADF);
    EXPECT(hlock_owner_open(segment, NULL, &another), -EBADF);
    EXPECT(hlock_snapshot_take(segment, 0, &snapshot), -EBADF);
    hlock_cell_close(cell);
    hlock_key_close(key);
    hlock_owner_abandon(child_owner);
    hlock_owner_close(owner);
    hlock_close(segment);
    REFUSED(hlock_lock(open_owner(open_segment((hlock_options){0})), "written", HLOCK_R, 0), -EBUSY, "written");
}

static void fork_and_wait(void (*in_child)(void))
{
    if (fork() == 0) {
        if (in_child)
            in_child();
        _exit(0);
    }
    int status;
    TRUE(wait(&status) > 0);
    MUST(status);
}

static void hold_after_a_child_closed_it_all(void)
{
    take_everything(NULL);
    fork_and_wait(misuse_inherited_handles);
    be_ready();
}

static void open_an_owner(void)
{
    hlock_owner_close(open_owner(segment));
}

static void hold_after_fork_handlers_used_it_all(void)
{
    MUST(pthread_atfork(open_an_owner, open_an_owner, misuse_inherited_handles));
    take_everything(NULL);
    fork_and_wait(NULL);
    be_ready();
}

static void (*in_prepare_handler)(void), (*in_child_handler)(void);

static void before_fork(void)
{
    if (in_prepare_handler)
        in_prepare_handler();
}

static void after_fork_in_child(void)
{
    if (in_child_handler)
        in_child_handler();
}

static void install_before_the_library(void)
{
    pthread_atfork(before_fork, before_fork, after_fork_in_child);
}

/* Ahead of every constructor, as in a host that has its handlers before it calls dlopen(). */
__attribute__((used, section(".preinit_array"))) static void (*const preinit)(void) = install_before_the_library;

static void misuse_and_start_afresh(void)
{
    misuse_inherited_handles();
    MUST(hlock_lock(owner = open_owner(open_segment((hlock_options){0})), "childs", HLOCK_R, HLOCK_NO_WAIT));
}

static void unlock_what_the_handler_locked(void)
{
    MUST(hlock_unlock(owner, "childs"));
}

static void hold_after_earlier_handlers_used_it_all(void)
{
    take_everything(NULL);
    in_prepare_handler = open_an_owner;
    in_child_handler = misuse_and_start_afresh;
    fork_and_wait(unlock_what_the_handler_locked);
    be_ready();
}

/* As _Fork() does too, this runs no handler. */
static void hold_after_a_bare_clone_used_it_all(void)
{
    take_everything(NULL);
    if (syscall(SYS_clone, SIGCHLD, 0, 0, 0, 0) == 0) {
        misuse_inherited_handles();
        _exit(0);
    }
    int status;
    TRUE(wait(&status) > 0);
    MUST(status);
    be_ready();
}

/* The child says that it is ready, and so has got past its fork handlers. */
static void hold_with_a_child(void)
{
    take_everything(NULL);
    if (fork() != 0)
        stay();
    EXPECT(hlock_unlock(owner, "read"), -EBADF);
    be_ready();
}

static atomic_bool forking = true;

static void *open_owners_meanwhile(void *unused)
{
    for (unsigned i = 0; forking && i < 200; i++)
        MUST(hlock_lock(open_owner(segment), numbered("opened/", i), HLOCK_R, HLOCK_FOREVER));
    return unused;
}

/* The children are stopped at once, so some never get as far as their fork handlers. */
static void hold_with_children(void)
{
    signal(SIGHUP, SIG_IGN); /* which the kernel sends to a stopped group when our death orphans it */
    take_everything(NULL);
    pthread_t thread;
    MUST(pthread_create(&thread, NULL, open_owners_meanwhile, NULL));
    for (int i = 0; i < FORKS; i++) {
        pid_t child = fork();
        if (child == 0)
            stay();
        TRUE(child > 0 && kill(child, SIGSTOP) == 0);
    }
    forking = false;
    MUST(pthread_join(thread, NULL));
    be_ready();
}

static bool forks_in_free;
static int forks_made_in_free;

void libc_free(void *memory) __asm__("__libc_free");
void forking_free(void *memory) __asm__("free");
void forking_free(void *memory)
{
    if (forks_in_free) {
        forks_in_free = false;
        fork_and_wait(NULL);
        forks_made_in_free++;
        forks_in_free = true;
    }
    libc_free(memory);
}

/* An allocator's fork handler may hold its lock, so a fork must never have to wait for a thread that is in free().
 */
static void fork_while_freeing(void)
{
    take_everything(NULL);
    forks_in_free = true;
    hlock_cell_close(cell);
    hlock_key_close(key);
    hlock_owner_close(child_owner);
    hlock_owner_close(owner);
    hlock_close(segment);
    TRUE(forks_made_in_free >= 5);
}

const struct test_case fork_cases[] = {
    {"hold-after-a-child-closed-it-all", hold_after_a_child_closed_it_all},
    {"hold-after-fork-handlers-used-it-all", hold_after_fork_handlers_used_it_all},
    {"hold-after-earlier-handlers-used-it-all", hold_after_earlier_handlers_used_it_all},
    {"hold-after-a-bare-clone-used-it-all", hold_after_a_bare_clone_used_it_all},
    {"hold-with-a-child", hold_with_a_child},
    {"hold-with-children", hold_with_children},
    {"fork-while-freeing", fork_while_freeing},
    {0},
};
