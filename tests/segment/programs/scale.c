/*
 * Measures how the cost of an operation, of `dump` and of `check` grows with the locks and owners in use.
 * None of them sleeps, so it counts processor time, which other work on the machine disturbs less.
 */
#include "hlock.h"

#include <err.h>
#include <fcntl.h>
#include <spawn.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

enum { ROUNDS = 3, DEFAULT_OWNERS = 1024, DEFAULT_LOCKS = 16384 };

/* A segment with an eighth more room than it uses. Each owner holds its share of the rows of one table. */
struct crowd {
    hlock_segment *segment;
    hlock_owner **owners;
    uint32_t owner_count;
    hlock_owner *newest;
    char name[HLOCK_SEGMENT_NAME_MAX + 1];
};

static char *command;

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

static void gather(struct crowd *crowd, uint32_t owners, uint32_t locks)
{
    hlock_options options = {.size = sizeof options, .flags = HLOCK_CREATE};
    options.owners = owners + owners / 8;
    options.locks = locks + locks / 8;
    snprintf(crowd->name, sizeof crowd->name, "scale-%d-%u", getpid(), owners);
    must(hlock_open(crowd->name, &options, &crowd->segment));
    crowd->owner_count = owners;
    crowd->owners = calloc(crowd->owner_count, sizeof(hlock_owner *));
    if (!crowd->owners)
        err(1, "calloc");
    for (uint32_t i = 0; i < crowd->owner_count; i++)
        must(hlock_owner_open(crowd->segment, "crowd", &crowd->owners[i]));
    char path[32];
    for (uint32_t i = 0; i < locks; i++) {
        snprintf(path, sizeof path, "db/%u", i);
        must(hlock_lock(crowd->owners[i % crowd->owner_count], path, HLOCK_W, HLOCK_NO_WAIT));
    }
    must(hlock_owner_open(crowd->segment, "measured", &crowd->newest));
    must(hlock_sem_create(crowd->newest, "gpu", 1));
}

static void disperse(struct crowd *crowd)
{
    hlock_owner_close(crowd->newest);
    for (uint32_t i = 0; i < crowd->owner_count; i++)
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

static void compare_operations(void)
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
    gather(&small, DEFAULT_OWNERS, DEFAULT_LOCKS);
    gather(&large, 10 * DEFAULT_OWNERS, 10 * DEFAULT_LOCKS);
    printf("%-32s %14s %14s %6s\n", "operation", "default, ns", "ten times, ns", "ratio");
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
    gather(&crowd, owners, locks);
    double dump = time_command(&crowd, "dump");
    printf("%8u %8u %10.0f %10.0f\n", owners, locks, dump * 1e3, time_command(&crowd, "check") * 1e3);
    disperse(&crowd);
}

int main(int argc, char **argv)
{
    if (argc != 2)
        errx(2, "usage: scale PATH_OF_HLOCK");
    command = argv[1];
    setvbuf(stdout, NULL, _IOLBF, 0);
    compare_operations();
    printf("\n%8s %8s %10s %10s\n", "owners", "locks", "dump, ms", "check, ms");
    for (uint32_t locks = 4000; locks <= 400000; locks *= 10)
        time_inspection(100, locks);
    static const uint32_t owner_counts[] = {DEFAULT_OWNERS, 5000, 10000, 15000};
    for (size_t i = 0; i < sizeof owner_counts / sizeof *owner_counts; i++)
        time_inspection(owner_counts[i], DEFAULT_LOCKS);
    return 0;
}
