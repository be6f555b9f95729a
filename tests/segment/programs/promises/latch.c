/* A latch that is stuck, and one that is only busy. */
#include "holders.h"

#include <signal.h>
#include <stdatomic.h>
#include <stdio.h>
#include <sys/wait.h>

#include "tests/support/rig.h"

enum { CROWD = 64, BORROWERS = 1000, LARGE = 160000, TRIES = 300 };

static _Noreturn void check_for_ever(void)
{
    for (segment = open_segment((hlock_options){0});;)
        hlock_check(segment);
}

/* Stops a child again and again, until it is caught with the latch. */
static pid_t stick_the_latch(void)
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
            return child;
        hlock_snapshot_free(snapshot);
        MUST(kill(child, SIGCONT));
    }
}

static void stop_in_the_latch(void)
{
    printf("%d\n", stick_the_latch());
    be_ready();
}

static void convert_before_a_childs_mark_is_set(void)
{
    owner = open_owner(segment = open_segment((hlock_options){0}));
    child_owner = open_child(segment, owner);
    MUST(hlock_lock(owner, "db", HLOCK_W, HLOCK_FOREVER));
    MUST(hlock_lock(child_owner, "db", HLOCK_W, HLOCK_FOREVER));
    pid_t stuck = stick_the_latch();
    hlock_owner_abandon(child_owner);
    REFUSED(hlock_convert(owner, "db", HLOCK_R, MILLISECOND), -ETIMEDOUT, "latch");
    REFUSED(hlock_repaired(owner, "db"), -EBUSY, "latch");
    MUST(kill(stuck, SIGKILL));
    EXPECT(hlock_convert(owner, "db", HLOCK_R, HLOCK_FOREVER), HLOCK_ABANDONED);
}

/* ---- With nobody stopped, a try-lock of a free path must succeed. ---- */

static atomic_int *finished;

/* Its paths are new, so each needs the latch. */
static pid_t start_bystander(unsigned number, unsigned tries, int64_t rest_ns)
{
    finished = finished ? finished : rig_shared(sizeof *finished);
    pid_t process = rig_fork();
    if (process)
        return process;
    owner = open_owner(open_segment((hlock_options){0}));
    for (unsigned i = 0; i < tries; i++) {
        char path[64];
        snprintf(path, sizeof path, "free-%u/%u", number, i);
        int result = hlock_lock(owner, path, HLOCK_W, HLOCK_NO_WAIT);
        *finished += result != 0;
        MUST(result);
        MUST(hlock_unlock(owner, path));
        if (rest_ns)
            rig_nap(rest_ns);
    }
    ++*finished;
    _exit(0);
}

static void free_in_a_crowd(void)
{
    pid_t crowd[CROWD];
    hlock_close(open_segment((hlock_options){0}));
    for (unsigned i = 0; i < CROWD; i++)
        crowd[i] = start_bystander(i, 100 * TRIES, 0);
    for (unsigned i = 0; i < CROWD; i++)
        rig_join(crowd[i]);
}

static void free_beside_a_polled_semaphore(void)
{
    owner = open_owner(segment = open_segment((hlock_options){0}));
    MUST(hlock_sem_create(owner, "pool", BORROWERS));
    for (int i = 0; i < BORROWERS; i++)
        MUST(hlock_sem_acquire(open_owner(segment), "pool", 1, HLOCK_NO_WAIT));
    pid_t bystander = start_bystander(0, TRIES, MILLISECOND);
    while (!*finished)
        EXPECT(hlock_sem_acquire(owner, "pool", 1, HLOCK_NO_WAIT), -EBUSY);
    rig_join(bystander);
}

/* A check keeps the latch for longer than a try-lock would wait for a stopped process. */
static void free_beside_snapshots_and_checks(void)
{
    owner = open_owner(segment = open_segment((hlock_options){0}));
    for (unsigned i = 0; i < LARGE; i++)
        MUST(hlock_lock(owner, numbered("db/t/", i), HLOCK_W, HLOCK_NO_WAIT));
    pid_t bystander = start_bystander(0, TRIES, MILLISECOND);
    while (!*finished) {
        hlock_snapshot *snapshot;
        MUST(hlock_snapshot_take(segment, 0, &snapshot));
        TRUE(snapshot->node_count >= LARGE + 2 && !snapshot->latch_pid);
        hlock_snapshot_free(snapshot);
        MUST(hlock_check(segment));
    }
    rig_join(bystander);
}

const struct test_case latch_cases[] = {
    {"stop-in-the-latch", stop_in_the_latch},
    {"convert-before-a-childs-mark-is-set", convert_before_a_childs_mark_is_set},
    {"free-in-a-crowd", free_in_a_crowd},
    {"free-beside-a-polled-semaphore", free_beside_a_polled_semaphore},
    {"free-beside-snapshots-and-checks", free_beside_snapshots_and_checks},
    {0},
};
