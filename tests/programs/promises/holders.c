/*
 * Processes that take one of everything, do something that might pass for dying or for living on, and then
 * print "ready" and stay until they are killed.
 */
#include "promises.h"

#include <fcntl.h>
#include <pthread.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdio.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

enum { DECOYS = 16, FORKS = 40 };

static hlock_segment *segment;
static hlock_owner *owner, *child_owner;
static hlock_key *key;
static hlock_cell *cell;

static void *take_everything(void *unused)
{
    segment = open_segment((hlock_options){0});
    owner = open_owner(segment);
    child_owner = open_child(segment, owner);
    MUST(hlock_key_open(owner, "written", &key));
    MUST(hlock_key_lock(key, HLOCK_W, HLOCK_FOREVER));
    MUST(hlock_lock(owner, "read", HLOCK_R, HLOCK_FOREVER));
    MUST(hlock_lock(child_owner, "family", HLOCK_W, HLOCK_FOREVER));
    MUST(hlock_sem_create(owner, "gpu", 1));
    MUST(hlock_sem_acquire(owner, "gpu", 1, HLOCK_FOREVER));
    MUST(hlock_cell_open(segment, "config", &cell));
    MUST(hlock_cell_set(cell, owner, "7", 1, HLOCK_FOREVER));
    return unused;
}

static _Noreturn void stay(void)
{
    for (;;)
        pause();
}

static _Noreturn void be_ready(void)
{
    puts("ready");
    stay();
}

static void hold(void)
{
    take_everything(NULL);
    be_ready();
}

static void hold_and_exec(void)
{
    take_everything(NULL);
    MUST(execlp("sh", "sh", "-c", "echo ready; exec sleep 600", NULL));
}

static void hold_from_a_finished_thread(void)
{
    pthread_t thread;
    MUST(pthread_create(&thread, NULL, take_everything, NULL));
    MUST(pthread_join(thread, NULL));
    MUST(hlock_key_lock(key, HLOCK_W, HLOCK_NO_WAIT));
    be_ready();
}

static void *outlive_main_thread(void *unused)
{
    (void)unused;
    be_ready();
}

static void hold_without_main_thread(void)
{
    take_everything(NULL);
    pthread_t thread;
    MUST(pthread_create(&thread, NULL, outlive_main_thread, NULL));
    pthread_exit(NULL);
}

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

static bool closes_in_child;

static void close_in_child(void)
{
    if (!closes_in_child)
        return;
    hlock_owner_close(owner);
    hlock_owner_abandon(child_owner);
    hlock_close(segment);
}

static void install_before_the_library(void)
{
    pthread_atfork(NULL, NULL, close_in_child);
}

/* Ahead of every constructor, as in a host that has its handlers before it calls dlopen(). */
__attribute__((used, section(".preinit_array"))) static void (*const preinit)(void) = install_before_the_library;

static void hold_after_an_earlier_handler_closed_it_all(void)
{
    closes_in_child = true;
    take_everything(NULL);
    fork_and_wait(NULL);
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

/* Their numbers then go to a file on which nobody has a lock, so that a careless probe finds all dead. */
static void replace_every_descriptor(void)
{
    for (int file = STDERR_FILENO + 1; file < 1024; file++)
        close(file);
    for (int i = 0; i < DECOYS; i++)
        TRUE(open("decoy", O_RDWR | O_CREAT, 0600) >= 0);
}

static void hold_without_descriptors(void)
{
    take_everything(NULL);
    replace_every_descriptor();
    be_ready();
}

/* Needs a holder, and ends when that has been killed. */
static void wait_without_descriptors(void)
{
    segment = open_segment((hlock_options){0});
    owner = open_owner(segment);
    replace_every_descriptor();
    EXPECT(hlock_lock(owner, "written", HLOCK_W, HLOCK_NO_WAIT), -EBUSY);
    EXPECT(hlock_sem_acquire(owner, "gpu", 1, HLOCK_NO_WAIT), -EBUSY);
    replace_every_descriptor();
    EXPECT(hlock_lock(owner, "written", HLOCK_W, HLOCK_FOREVER), HLOCK_ABANDONED);
    MUST(hlock_sem_acquire(owner, "gpu", 1, HLOCK_FOREVER));
    hlock_owner_close(open_owner(segment));
    hlock_owner_close(owner);
    hlock_close(segment);
    struct stat status;
    for (int i = 1; i <= DECOYS; i++)
        TRUE(fstat(STDERR_FILENO + i, &status) == 0 && status.st_size == 0);
}

static _Noreturn void check_for_ever(void)
{
    for (segment = open_segment((hlock_options){0});;)
        hlock_check(segment);
}

/* Stops a child again and again, until it is caught with the latch. Prints its PID. */
static void stop_in_the_latch(void)
{
    pid_t child = fork();
    if (child == 0)
        check_for_ever();
    segment = open_segment((hlock_options){0});
    for (int64_t limit = now() + 30000 * MILLISECOND;; usleep(1000)) {
        TRUE(now() < limit);
        MUST(kill(child, SIGSTOP));
        EXPECT(waitpid(child, NULL, WUNTRACED), child);
        hlock_snapshot *snapshot;
        MUST(hlock_snapshot_take(segment, 0, &snapshot));
        if (snapshot->latch_pid == child)
            break;
        hlock_snapshot_free(snapshot);
        MUST(kill(child, SIGCONT));
    }
    printf("%d\n", child);
    be_ready();
}

const struct test_case holder_cases[] = {
    {"hold", hold},
    {"hold-and-exec", hold_and_exec},
    {"hold-from-a-finished-thread", hold_from_a_finished_thread},
    {"hold-without-main-thread", hold_without_main_thread},
    {"hold-after-a-child-closed-it-all", hold_after_a_child_closed_it_all},
    {"hold-after-fork-handlers-used-it-all", hold_after_fork_handlers_used_it_all},
    {"hold-after-an-earlier-handler-closed-it-all", hold_after_an_earlier_handler_closed_it_all},
    {"hold-with-children", hold_with_children},
    {"hold-without-descriptors", hold_without_descriptors},
    {"wait-without-descriptors", wait_without_descriptors},
    {"stop-in-the-latch", stop_in_the_latch},
    {0},
};
