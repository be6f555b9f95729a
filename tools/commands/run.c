/* hlock run */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "tools/commands/commands.h"
#include "tools/job/job.h"
#include "tools/support/file_path.h"
#include "tools/support/options.h"
#include "tools/support/parse.h"

struct locks {
    hlock_request *requests; /* PATH, then each --also */
    char **files;            /* with --file: the resolved paths, to which the requests point */
    size_t count;
    bool are_files;
    bool repair;
};

enum { OPTION_ALSO = JOB_OPTION_END, OPTION_FILE, OPTION_REPAIR };

static const struct option long_options[] = {
    {"shared", no_argument, NULL, 's'},
    {"exclusive", no_argument, NULL, 'x'},
    {"upgradable", no_argument, NULL, 'U'},
    {"mode", required_argument, NULL, 'm'},
    {"also", required_argument, NULL, OPTION_ALSO},
    {"file", no_argument, NULL, OPTION_FILE},
    {"repair", no_argument, NULL, OPTION_REPAIR},
    JOB_LONG_OPTIONS,
    {"close", no_argument, NULL, 'o'},
    {"unlock", no_argument, NULL, 'u'},
    {"no-fork", no_argument, NULL, 'F'},
    {"version", no_argument, NULL, 'V'},
    {0},
};

static hlock_request read_also(char *text)
{
    char *colon = strchr(text, ':');
    if (!colon)
        cli_usage_error("bad value '%s' for --also: expected MODE:PATH, as in R:db/prices", text);
    /* The text is put back as it was, since ps(1) shows it. */
    *colon = '\0';
    hlock_mode mode = option_mode("--also", text);
    *colon = ':';
    return (hlock_request){.path = colon + 1, .mode = mode};
}

static void set_option(struct locks *locks, struct job *job, int option)
{
    switch (option) {
    case 's':
        locks->requests[0].mode = HLOCK_R;
        break;
    case 'x':
    case 'e':
        locks->requests[0].mode = HLOCK_W;
        break;
    case 'U':
        locks->requests[0].mode = HLOCK_U;
        break;
    case 'm':
        locks->requests[0].mode = option_mode("--mode", optarg);
        break;
    case OPTION_ALSO:
        locks->requests[locks->count++] = read_also(optarg);
        break;
    case OPTION_FILE:
        locks->are_files = true;
        break;
    case OPTION_REPAIR:
        locks->repair = true;
        break;
    case 'o':
        break;
    case 'u':
        cli_usage_error("there is no -u, since a lock ends with its command: put only the part that needs it "
                        "under 'hlock run', or send 'unlock PATH' to 'hlock shell'");
    case 'F':
        cli_usage_error("there is no -F: leave it out, and hlock passes on the command's signals and exit status");
    case 'V':
        printf("hlock %s\n", hlock_version());
        exit(cli_finish(EXIT_OK));
    default:
        job_set_option(job, option);
    }
}

static void read_arguments(struct locks *locks, struct job *job, int argc, char **argv)
{
    int option;
    while ((option = option_next(argc, argv, "+sxeUm:ouFV" JOB_SHORT_OPTIONS, long_options)) != -1)
        set_option(locks, job, option);
    const char *path = operand_required(argc, argv, "PATH");
    locks->requests[0].path = path;

    int64_t descriptor;
    if (optind == argc && !job->script && parse_integer(path, 0, INT32_MAX, &descriptor))
        cli_usage_error("'%s' looks like a file descriptor, and hlock locks names: use 'hlock run PATH COMMAND', "
                        "or 'hlock shell' to lock and unlock from within a script",
                        path);
    job_read_command(job, argc, argv, path);
    if (locks->repair && locks->requests[0].mode != HLOCK_W)
        cli_usage_error("--repair needs a W lock, not %s", hlock_mode_name(locks->requests[0].mode));
}

static void check_paths(struct locks *locks)
{
    for (size_t i = 0; i < locks->count; i++) {
        char normal[HLOCK_PATH_MAX + 1];
        if (locks->are_files)
            locks->requests[i].path = locks->files[i] = file_path_resolve(locks->requests[i].path);
        option_path(locks->requests[i].path, normal);
    }
}

static bool has_write(const struct locks *locks)
{
    for (size_t i = 0; i < locks->count; i++) {
        if (locks->requests[i].mode == HLOCK_W)
            return true;
    }
    return false;
}

static int take_locks(void *context, hlock_owner *owner, int64_t timeout_ns)
{
    struct locks *locks = context;
    return hlock_lock_all(owner, locks->requests, locks->count, timeout_ns);
}

static int clear_marks(void *context, hlock_owner *owner)
{
    const struct locks *locks = context;
    return hlock_repaired(owner, locks->requests[0].path);
}

static void warn_of_foreign_files(void *context, const char *segment)
{
    const struct locks *locks = context;
    for (size_t i = 0; i < locks->count; i++)
        file_path_warn_if_foreign(locks->files[i], segment);
}

static int run_main(int argc, char **argv)
{
    struct job job = JOB_DEFAULTS;
    struct locks locks = {.requests = cli_allocate((size_t)argc, sizeof *locks.requests),
                          .files = cli_allocate((size_t)argc, sizeof *locks.files),
                          .count = 1};
    locks.requests[0].mode = HLOCK_W;
    read_arguments(&locks, &job, argc, argv);
    check_paths(&locks);

    const struct claim claim = {.take = take_locks,
                                .after_success = locks.repair ? clear_marks : NULL,
                                .in_segment = locks.are_files ? warn_of_foreign_files : NULL,
                                .context = &locks,
                                .is_lock = true,
                                .writes = has_write(&locks)};
    int code = job_run(&job, &claim);
    for (size_t i = 0; i < locks.count; i++)
        free(locks.files[i]);
    free(locks.files);
    free(locks.requests);
    return code;
}

const struct command run_command = {
    .name = "run",
    .summary = "hold a lock for as long as a command runs",
    .usage = "run [OPTION...] PATH [--] COMMAND [ARGUMENT...]\n"
             "run [OPTION...] PATH -c STRING\n",
    .help = "Locks PATH, runs the command, and unlocks when it ends. Options end at PATH.\n"
            "A run inside another shares that one's locks, so -x inside -U is an upgrade.\n"
            "The command gets HLOCK_ABANDONED=1 if a writer died on, above or below PATH.\n"
            "\n"
            "Exits with the command's status, or 128 + its signal; 1 if the lock is busy or the\n"
            "wait times out; 69 if the command cannot be started; 75 on a deadlock.\n"
            "\n"
            "Options:\n"
            "  -x, -e, --exclusive         take W, to write (the default)\n"
            "  -s, --shared                take R, to read\n"
            "  -U, --upgradable            take U, to read and perhaps then write\n"
            "  -m, --mode MODE             take IR, IW, R, U, RIW or W\n"
            "      --also MODE:PATH        lock this too, all or none; may be repeated\n"
            "      --file                  the paths are real files or folders, which need not exist:\n"
            "                              every spelling gives the same lock. It excludes neither\n"
            "                              programs that use flock nor users of another segment\n"
            "      --repair                if the command exits 0, clear the marks at and below PATH\n"
    /* clang-format off */
            JOB_OPTIONS_HELP
            /* clang-format on */
            "  -o, --close                 accepted from flock(1); the command never inherits the lock\n",
    .example = "hlock run -n cron/backup -- rsync -a /srv/ /backup/\n"
               "hlock run -s -w 30s db/orders -c 'wc -l orders/*.csv'\n",
    .run = run_main,
};
