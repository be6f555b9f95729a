/*
 * Processes that take one of everything, do something that might pass for dying or for living on, and then
 * print "ready" and stay until they are killed.
 */
#include "holders.h"

#include <fcntl.h>
#include <pthread.h>
#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

enum { DECOYS = 16 };

hlock_segment *segment;
hlock_owner *owner, *child_owner;
hlock_key *key;
hlock_cell *cell;

void *take_everything(void *unused)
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

_Noreturn void stay(void)
{
    for (;;)
        pause();
}

_Noreturn void be_ready(void)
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

const struct test_case holder_cases[] = {
    {"hold", hold},
    {"hold-and-exec", hold_and_exec},
    {"hold-from-a-finished-thread", hold_from_a_finished_thread},
    {"hold-without-main-thread", hold_without_main_thread},
    {"hold-without-descriptors", hold_without_descriptors},
    {"wait-without-descriptors", wait_without_descriptors},
    {0},
};
