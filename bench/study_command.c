/* What a shell user pays: the time to start the command. */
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
