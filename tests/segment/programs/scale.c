/*
 * Measures how the cost of an operation, of `dump` and of `check` grows with the locks and owners in use.
 * None of them sleeps, so it counts processor time, which other work on the machine disturbs less.
 */
#include "hlock.h"

#include <err.h>
#include <fcntl.h>
#include <signal.h>
#include <spawn.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

enum { ROUNDS = 3, DEFAULT_OWNERS = 1024, DEFAULT_LOCKS = 16384, MANY_PROCESSES = 256 };

/* Each owner holds its share of the rows of one table. */
struct crowd {
    hlock_segment *segment;
    hlock_owner **owners;
    uint32_t owner_count, lock_count;
    pid_t members[MANY_PROCESSES]; /* the processes that have the owners, unless this one does */
    uint32_t member_count;
    hlock_owner *newest;
    char name[HLOCK_SEGMENT_NAME_MAX + 1];
};

static char *command;
static bool default_sizes; /* or else a segment has an eighth more room than it uses */

static void must(int result)
{
    if (result < 0)
        errx(1, "%s", hlock_errmsg());
}

static double seconds(void)
{
    struct timespec now;
    clock_gettime(CLOCK_PROCESS_CPUTIME_ID, &now);
    return (double)now.tv_sec + (double)now.tv_nsec / 1e9;
}

static int by_size(const void *a, const void *b)
{
    return (*(const double *)a > *(const double *)b) - (*(const double *)a < *(const double *)b);
}

static double median(double samples[ROUNDS])
{
    qsort(samples, ROUNDS, sizeof *samples, by_size);
    return samples[ROUNDS / 2];
}

static void open_owners(struct crowd *crowd, uint32_t first, uint32_t end)
{
    for (uint32_t i = first; i < end; i++) {
        must(hlock_owner_open(crowd->segment, "crowd", &crowd->owners[i]));
        for (uint32_t row = i; row < crowd->lock_count; row += crowd->owner_count) {
            char path[32];
            snprintf(path, sizeof path, "db/%u", row);
            must(hlock_lock(crowd->owners[i], path, HLOCK_W, HLOCK_NO_WAIT));
        }
    }
}

static _Noreturn void run_member(struct crowd *crowd, uint32_t index, int ready)
{
    prctl(PR_SET_PDEATHSIG, SIGKILL);
    must(hlock_open(crowd->name, NULL, &crowd->segment));
    const uint32_t share = crowd->owner_count / crowd->member_count;
    open_owners(crowd, index * share, (index + 1) * share);
    if (write(ready, "", 1) != 1)
        err(1, "write");
    for (;;)
        pause();
}

static pid_t start_member(struct crowd *crowd, uint32_t index)
{
    int ready[2];
    if (pipe(ready))
        err(1, "pipe");
    pid_t member = fork();
    if (member < 0)
        err(1, "fork");
    if (member == 0)
        run_member(crowd, index, ready[1]);
    close(ready[1]);
    char nothing;
    if (read(ready[0], &nothing, 1) != 1)
        errx(1, "a process could not take its locks");
    close(ready[0]);
    return member;
}

/* The owners divide evenly among the `members`. With none, they are in this process. */
static void gather(struct crowd *crowd, uint32_t owners, uint32_t locks, uint32_t members)
{
    hlock_options options = {.size = sizeof options, .flags = HLOCK_CREATE};
    if (!default_sizes) {
        options.owners = owners + owners / 8;
        options.locks = locks + locks / 8;
    }
    *crowd = (struct crowd){.owner_count = owners, .lock_count = locks, .member_count = members};
    snprintf(crowd->name, sizeof crowd->name, "scale-%d-%u", getpid(), owners);
    must(hlock_open(crowd->name, &options, &crowd->segment));
    crowd->owners = calloc(owners, sizeof(hlock_owner *));
    if (!crowd->owners)
        err(1, "calloc");
    if (!members)
        open_owners(crowd, 0, owners);
    for (uint32_t i = 0; i < members; i++)
        crowd->members[i] = start_member(crowd, i);
    must(hlock_owner_open(crowd->segment, "measured", &crowd->newest));
    must(hlock_sem_create(crowd->newest, "gpu", 1));
}

static void disperse(struct crowd *crowd)
{
    hlock_owner_close(crowd->newest);
    for (uint32_t i = 0; i < crowd->member_count; i++) {
        kill(crowd->members[i], SIGKILL);
        waitpid(crowd->members[i], NULL, 0);
    }
    for (uint32_t i = 0; i < crowd->owner_count && !crowd->member_count; i++)
        hlock_owner_close(crowd->owners[i]);
    free(crowd->owners);
    hlock_close(crowd->segment);
    must(hlock_destroy(crowd->name, 0));
}

static void lock_same_row(struct crowd *crowd)
{
    must(hlock_lock(crowd->newest, "db/mine", HLOCK_W, HLOCK_FOREVER));
    must(hlock_unlock(crowd->newest, "db/mine"));
}

static void lock_new_row(struct crowd *crowd)
{
    static unsigned serial;
    char path[32];
    snprintf(path, sizeof path, "db/new-%u", serial++);
    must(hlock_lock(crowd->newest, path, HLOCK_W, HLOCK_FOREVER));
    must(hlock_unlock(crowd->newest, path));
}

static void borrow_permit(struct crowd *crowd)
{
    must(hlock_sem_acquire(crowd->newest, "gpu", 1, HLOCK_FOREVER));
    must(hlock_sem_release(crowd->newest, "gpu", 1));
}

static void try_held_row(struct crowd *crowd)
{
    char path[32];
    snprintf(path, sizeof path, "db/%u", crowd->owner_count / 2);
    if (hlock_lock(crowd->newest, path, HLOCK_W, HLOCK_NO_WAIT) >= 0)
        errx(1, "%s was granted twice", path);
}

static void open_owner(struct crowd *crowd)
{
    hlock_owner *owner;
    must(hlock_owner_open(crowd->segment, NULL, &owner));
    hlock_owner_close(owner);
}

static double time_each(void (*operation)(struct crowd *), struct crowd *crowd)
{
    double start = seconds();
    for (int count = 100;; count += 100) {
        for (int i = 0; i < 100; i++)
            operation(crowd);
        if (seconds() - start > 0.1)
            return (seconds() - start) / count;
    }
}

static void compare_operations(uint32_t members)
{
    static const struct {
        const char *name;
        void (*run)(struct crowd *);
    } operations[] = {
        {"lock and unlock one row", lock_same_row},    {"the same, a new row each time", lock_new_row},
        {"borrow and return a permit", borrow_permit}, {"a try-lock that is refused", try_held_row},
        {"open and close an owner", open_owner},
    };
    struct crowd small, large;
    gather(&small, DEFAULT_OWNERS, DEFAULT_LOCKS, members);
    gather(&large, 10 * DEFAULT_OWNERS, 10 * DEFAULT_LOCKS, members);
    printf("%-32s %14s %14s %6s\n", "operation", "base, ns", "ten times, ns", "ratio");
    for (size_t i = 0; i < sizeof operations / sizeof *operations; i++) {
        double in_small[ROUNDS], in_large[ROUNDS];
        for (int round = 0; round < ROUNDS; round++) {
            in_small[round] = time_each(operations[i].run, &small);
            in_large[round] = time_each(operations[i].run, &large);
        }
        printf("%-32s %14.0f %14.0f %6.1f\n", operations[i].name, median(in_small) * 1e9, median(in_large) * 1e9,
               median(in_large) / median(in_small));
    }
    disperse(&small);
    disperse(&large);
}

static double seconds_in(struct timeval span)
{
    return (double)span.tv_sec + (double)span.tv_usec / 1e6;
}

static double time_command(struct crowd *crowd, char *verb)
{
    posix_spawn_file_actions_t quiet;
    posix_spawn_file_actions_init(&quiet);
    posix_spawn_file_actions_addopen(&quiet, STDOUT_FILENO, "/dev/null", O_WRONLY, 0);
    char *arguments[] = {command, "-S", crowd->name, verb, NULL};
    double samples[ROUNDS];
    for (int round = 0; round < ROUNDS; round++) {
        pid_t child;
        int status;
        struct rusage usage;
        if (posix_spawn(&child, command, &quiet, NULL, arguments, environ) != 0 || wait3(&status, 0, &usage) < 0 ||
            status != 0)
            errx(1, "%s %s failed", command, verb);
        samples[round] = seconds_in(usage.ru_utime) + seconds_in(usage.ru_stime);
    }
    posix_spawn_file_actions_destroy(&quiet);
    return median(samples);
}

static void time_inspection(uint32_t owners, uint32_t locks)
{
    struct crowd crowd;
    gather(&crowd, owners, locks, 0);
    double dump = time_command(&crowd, "dump");
    printf("%8u %8u %10.0f %10.0f\n", owners, locks, dump * 1e3, time_command(&crowd, "check") * 1e3);
    disperse(&crowd);
}

int main(int argc, char **argv)
{
    default_sizes = argc == 3 && !strcmp(argv[2], "--default-sizes");
    if (argc != 2 && !default_sizes)
        errx(2, "usage: scale PATH_OF_HLOCK [--default-sizes]");
    command = argv[1];
    setvbuf(stdout, NULL, _IOLBF, 0);
    printf("The base is %d owners and %d locks.\n\n", DEFAULT_OWNERS, DEFAULT_LOCKS);
    puts("With the owners in this process:");
    compare_operations(0);
    printf("\nWith the owners in %d other processes:\n", MANY_PROCESSES);
    compare_operations(MANY_PROCESSES);
    printf("\n%8s %8s %10s %10s\n", "owners", "locks", "dump, ms", "check, ms");
    for (uint32_t locks = 4000; locks <= 400000; locks *= 10)
        time_inspection(100, locks);
    static const uint32_t owner_counts[] = {DEFAULT_OWNERS, 5000, 10000, 15000};
    for (size_t i = 0; i < sizeof owner_counts / sizeof *owner_counts; i++)
        time_inspection(owner_counts[i], DEFAULT_LOCKS);
    return 0;
}
