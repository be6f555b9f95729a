#include "promises.h"

#include <err.h>
#include <stdio.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

void expect(long value, long wanted, const char *text, const char *file, int line)
{
    if (value != wanted)
        errx(1, "%s:%d: %s is %ld, not %ld (last failure: %s)", file, line, text, value, wanted, hlock_errmsg());
}

void expect_message(const char *word, const char *file, int line)
{
    if (!strstr(hlock_errmsg(), word))
        errx(1, "%s:%d: no '%s' in: %s", file, line, word, hlock_errmsg());
}

int64_t now(void)
{
    struct timespec time;
    MUST(clock_gettime(CLOCK_MONOTONIC, &time));
    return time.tv_sec * 1000 * MILLISECOND + time.tv_nsec;
}

hlock_segment *open_segment(hlock_options options)
{
    options.size = sizeof options;
    options.flags |= HLOCK_CREATE;
    hlock_segment *segment;
    MUST(hlock_open(NULL, &options, &segment));
    return segment;
}

hlock_owner *open_owner(hlock_segment *segment)
{
    return open_child(segment, NULL);
}

hlock_owner *open_child(hlock_segment *segment, const hlock_owner *parent)
{
    hlock_owner_options options = {.size = sizeof options, .parent = parent ? hlock_owner_token(parent) : NULL};
    hlock_owner *owner;
    MUST(hlock_owner_open_with(segment, &options, &owner));
    return owner;
}

static size_t count_waiters(hlock_segment *segment)
{
    hlock_snapshot *snapshot;
    MUST(hlock_snapshot_take(segment, 0, &snapshot));
    size_t count = 0;
    for (size_t i = 0; i < snapshot->node_count; i++)
        count += snapshot->nodes[i]->waiters.count;
    for (size_t i = 0; i < snapshot->semaphore_count; i++)
        count += snapshot->semaphores[i]->waiters.count;
    hlock_snapshot_free(snapshot);
    return count;
}

void await_waiters(hlock_segment *segment, size_t count)
{
    AWAIT(count_waiters(segment) == count);
}

const char *numbered(const char *prefix, unsigned number)
{
    static char text[64];
    snprintf(text, sizeof text, "%s%u", prefix, number);
    return text;
}

int main(int argc, char **argv)
{
    const struct test_case *const tables[] = {holder_cases, fork_cases,     thread_cases, time_cases,
                                              limit_cases,  watching_cases, name_cases,   latch_cases,
                                              place_cases,  growth_cases,   guard_cases};
    setvbuf(stdout, NULL, _IOLBF, 0);
    for (size_t i = 0; argc == 2 && i < sizeof tables / sizeof tables[0]; i++) {
        for (const struct test_case *test = tables[i]; test->name; test++) {
            if (strcmp(test->name, argv[1]) == 0) {
                test->run();
                _exit(0); /* the cases leave their handles open, which is no leak of the library's */
            }
        }
    }
    errx(2, "usage: promises CASE");
}
