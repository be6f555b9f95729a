/* What a shell user pays: the time to start the command, and the memory of the segment that it makes. */
#include "bench.h"

#include <spawn.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

enum { RUNS_PER_ROUND = 100 };

static double milliseconds_to_run(const char *const *command)
{
    pid_t pid;
    int status;
    const int64_t start = now_ns();
    const int error = posix_spawnp(&pid, command[0], NULL, NULL, (char *const *)command, environ);
    if (error)
        die("cannot run %s: %s", command[0], strerror(error));
    if (waitpid(pid, &status, 0) < 0 || status)
        die("%s failed", command[0]);
    return (double)(now_ns() - start) / MILLISECOND;
}

void study_command(const struct settings *settings, struct findings *findings)
{
    static double ours[ROUNDS_MAX * RUNS_PER_ROUND];
    static double theirs[ROUNDS_MAX * RUNS_PER_ROUND];
    const size_t runs = (size_t)settings->rounds * RUNS_PER_ROUND;

    setenv("HLOCK_SEGMENT", scratch_segment(NULL), true);
    unsetenv("HLOCK_OWNER");
    for (size_t i = 0; i < runs; i++) {
        ours[i] = milliseconds_to_run((const char *[]){settings->command, "run", "x", "true", NULL});
        theirs[i] = milliseconds_to_run((const char *[]){"flock", scratch_file(), "true", NULL});
    }
    const double our_ms = quantile(ours, runs, 0.5);
    const double their_ms = quantile(theirs, runs, 0.5);
    struct figure *figure = figure_add(findings, our_ms / their_ms, "x", AT_MOST, 1.25);
    SET_TEXT(figure->title, "Time of %s", studies[STUDY_COMMAND].title);
    SET_TEXT(figure->basis, "%.3g and %.3g ms, medians of %zu", our_ms, their_ms, runs);
}

void study_size(const struct settings *settings, struct findings *findings)
{
    (void)settings;
    hlock_segment *segment = segment_open(scratch_segment(NULL));
    hlock_snapshot *snapshot;
    must(hlock_snapshot_take(segment, 0, &snapshot));
    struct figure *figure = figure_add(findings, (double)snapshot->bytes / (1 << 20), " MiB", AT_MOST, 16);
    SET_TEXT(figure->title, "%s", studies[STUDY_SIZE].title);
    SET_TEXT(figure->basis, "%llu bytes", (unsigned long long)snapshot->bytes);
    hlock_snapshot_free(snapshot);
    hlock_close(segment);
}
