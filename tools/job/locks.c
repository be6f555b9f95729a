#include "tools/job/locks.h"

#include <stdlib.h>
#include <string.h>

#include "tools/cli/options.h"
#include "tools/report/marks.h"

const struct option_row locks_options[] = {
    {.include = mode_options},
    {LOCKS_OPTION_ALSO, "--also", "MODE:PATH", .help = "lock this too, all or none; may be repeated"},
    {.include = target_options},
    {TARGET_OPTION_FLOCK, "--flock", .help = "as --file, and hold flock(2) on the file too, making it if need be"},
    {LOCKS_OPTION_IF_ABANDONED, "--if-abandoned", "warn|fail",
     .help = "if a mark applies: go on (the default), or name it, take nothing and exit 65"},
    {LOCKS_OPTION_NOT_OFFERED, "--fcntl", .help = NULL},
    {LOCKS_OPTION_NOT_OFFERED, "--start", "N", .help = NULL},
    {LOCKS_OPTION_NOT_OFFERED, "--length", "N", .help = NULL},
    {LOCKS_OPTION_NOT_OFFERED, "--fd", .help = NULL},
    {0},
};

struct locks locks_new(int argc)
{
    struct locks locks = {.requests = cli_allocate((size_t)argc, sizeof *locks.requests), .count = 1};
    locks.requests[0].mode = HLOCK_W;
    return locks;
}

bool locks_set_option(struct locks *locks, int option)
{
    switch (option) {
    case LOCKS_OPTION_ALSO:
        locks->requests[locks->count++] = option_also(optarg);
        return true;
    case LOCKS_OPTION_IF_ABANDONED:
        locks->fails_on_a_mark = strcmp(optarg, "fail") == 0;
        if (!locks->fails_on_a_mark && strcmp(optarg, "warn") != 0)
            cli_usage_error("bad value '%s' for --if-abandoned: expected warn or fail", optarg);
        return true;
    case LOCKS_OPTION_NOT_OFFERED:
        cli_usage_error("flock's --fcntl, --start, --length and --fd are not offered: lock a part by its own name, "
                        "as in 'data/part', and a descriptor with 'hlock lock FD PATH'");
    default:
        return option_set_mode(&locks->requests[0].mode, option) || target_set_option(&locks->kind, option);
    }
}

void locks_resolve(struct locks *locks)
{
    if (locks->repair && locks->requests[0].mode != HLOCK_W)
        cli_usage_error("--repair needs a W lock, not %s", hlock_mode_name(locks->requests[0].mode));
    if (locks->repair && locks->fails_on_a_mark)
        cli_usage_error("--repair cannot go with --if-abandoned fail, which would refuse whatever needs repair");
    locks->paths = (char **)cli_allocate(locks->count, sizeof *locks->paths);
    for (size_t i = 0; i < locks->count; i++)
        locks->requests[i].path = locks->paths[i] = target_resolve(locks->kind, locks->requests[i].path);
}

void locks_warn(const struct locks *locks, hlock_segment *segment)
{
    for (size_t i = 0; i < locks->count && locks->kind == TARGET_FILE; i++) {
        const char *warning = hlock_file_warning(hlock_segment_name(segment), locks->paths[i]);
        if (warning)
            cli_error("warning: %s", warning);
    }
}

/* An error, so -q does not hide it. The mark may have been repaired since, or the snapshot have failed. */
static int refuse_marks(const struct locks *locks, hlock_segment *segment)
{
    for (size_t i = 0; i < locks->count; i++) {
        if (locks->requests[i].result != HLOCK_ABANDONED)
            continue;
        char *marks = marks_describe(segment, locks->paths[i]);
        cli_error("giving up '%s': %s", locks->paths[i], marks ? marks : "a writer died and left a mark");
        free(marks);
    }
    return EXIT_ABANDONED;
}

int locks_report_marks(const struct locks *locks, const struct job *job, hlock_segment *segment, bool warns)
{
    if (locks->fails_on_a_mark)
        return refuse_marks(locks, segment);
    for (size_t i = 0; i < locks->count && !job->quiet; i++) {
        if (locks->requests[i].result != HLOCK_ABANDONED)
            continue;
        if (i == 0 && locks->repair)
            marks_warn_above(segment, locks->paths[i]);
        else if (warns)
            marks_warn(segment, locks->paths[i]);
    }
    return EXIT_OK;
}

void locks_free(struct locks *locks)
{
    for (size_t i = 0; i < locks->count; i++)
        free(locks->paths[i]);
    free((void *)locks->paths);
    free(locks->requests);
}
