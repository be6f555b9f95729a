/* hlock run */
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "tools/cli/options.h"
#include "tools/cli/parse.h"
#include "tools/commands/commands.h"
#include "tools/job/command.h"
#include "tools/job/launch.h"
#include "tools/job/locks.h"

enum { OPTION_MARK = LOCKS_OPTION_END, OPTION_REPAIR };

struct arguments {
    struct locks locks;
    struct job job;
    enum marking marking;
    bool has_marking;
};

static enum marking read_marking(const char *text)
{
    static const char *const names[] = {[MARK_DEATH] = "death", [MARK_FAILURE] = "failure", [MARK_NEVER] = "never"};
    for (size_t i = 0; i < COUNT_OF(names); i++) {
        if (strcmp(text, names[i]) == 0)
            return (enum marking)i;
    }
    cli_usage_error("bad value '%s' for --mark: expected death, failure or never", text);
}

static void set_option(struct arguments *arguments, int option)
{
    switch (option) {
    case OPTION_MARK:
        arguments->marking = read_marking(optarg);
        arguments->has_marking = true;
        break;
    case OPTION_REPAIR:
        arguments->locks.repair = true;
        break;
    case 'u':
        cli_usage_error("there is no -u, since a lock ends with its command: put only the part that needs it "
                        "under 'hlock run', or use 'hlock lock' and 'hlock unlock', or 'hlock shell'");
    case 'V':
        printf("hlock %s\n", hlock_version());
        exit(cli_finish(EXIT_OK));
    default:
        if (!locks_set_option(&arguments->locks, option))
            job_set_option(&arguments->job, option);
    }
}

static bool is_executable(const char *file)
{
    struct stat status;
    return stat(file, &status) == 0 && S_ISREG(status.st_mode) && access(file, X_OK) == 0;
}

static bool is_program(const char *name)
{
    if (strchr(name, '/'))
        return is_executable(name);
    for (const char *folders = getenv("PATH"); folders && *folders;) {
        char file[PATH_MAX];
        int length = (int)strcspn(folders, ":");
        if (snprintf(file, sizeof file, "%.*s/%s", length, folders, name) < PATH_MAX && is_executable(file))
            return true;
        folders += length + (folders[length] == ':');
    }
    return false;
}

/* In `hlock run -- sh ./job` the "--" only ends the options, so "sh" is the path. */
static void warn_if_path_is_command(const struct job *job, char *const *path)
{
    if (strcmp(path[-1], "--") == 0 && path[1] && strcmp(path[1], "--") != 0 && job_is_watched(job) &&
        is_program(*path))
        cli_error("warning: '%s' is taken as the PATH to lock, not as the command; to run it, type "
                  "'hlock run PATH -- %s ...'",
                  *path, *path);
}

static void apply_no_fork(struct arguments *arguments)
{
    if (arguments->has_marking && arguments->marking != MARK_NEVER)
        cli_usage_error("-F implies --mark never: nobody is left to see how the command ends");
    if (arguments->locks.repair)
        cli_usage_error("-F cannot go with --repair: nobody is left to see how the command ends");
    arguments->marking = MARK_NEVER;
}

static void read_arguments(struct arguments *arguments, int argc, char **argv)
{
    struct job *job = &arguments->job;
    for (int option; (option = option_next(argc, argv)) != -1;)
        set_option(arguments, option);
    const char *path = operand_required(argc, argv, "PATH");
    arguments->locks.requests[0].path = path;

    int64_t descriptor;
    if (optind == argc && !job->script && parse_integer(path, 0, INT32_MAX, &descriptor))
        cli_usage_error("'%s' looks like a file descriptor, and hlock locks names: use 'hlock run PATH COMMAND', "
                        "or, to lock part of a script, 'hlock lock %s PATH' or 'hlock shell'",
                        path, path);
    job_read_command(job, argc, argv, path);
    warn_if_path_is_command(job, argv + optind - 1);
    if (job->no_fork)
        apply_no_fork(arguments);
    locks_resolve(&arguments->locks);
}

static void warn_of_files(const struct taker *taker)
{
    locks_warn(taker->claim->context, taker->segment);
}

static int tell_of_marks(const struct taker *taker, int result)
{
    command_export("HLOCK_ABANDONED", result == HLOCK_ABANDONED ? "1" : NULL);
    if (result != HLOCK_ABANDONED)
        return EXIT_OK;
    return locks_report_marks(taker->claim->context, taker->job, taker->segment, job_is_watched(taker->job));
}

static int run_main(int argc, char **argv)
{
    struct arguments arguments = {.locks = locks_new(argc), .job = JOB_DEFAULTS};
    read_arguments(&arguments, argc, argv);
    const struct locks *locks = &arguments.locks;
    const uint32_t flags =
        (locks->kind == TARGET_FLOCK ? HLOCK_FLOCK : 0) | (arguments.marking == MARK_NEVER ? HLOCK_NO_MARK : 0);
    const struct claim claim = {
        .wanted = {.size = sizeof claim.wanted, .flags = flags, .requests = locks->requests, .count = locks->count},
        .warn = warn_of_files,
        .granted = tell_of_marks,
        .context = locks,
        .noun = "lock",
        .marking = arguments.marking,
        .repair = locks->repair};
    if (claim.marking == MARK_FAILURE && !claim_writes(&claim))
        cli_usage_error("--mark failure needs a W lock, since no other leaves a mark");
    launch_job(&arguments.job, &claim);
}

static const struct option_row options[] = {
    {.include = locks_options},
    {OPTION_MARK, "--mark", "death|failure|never",
     .help = "when W leaves a mark: after a death (the default), after any status but 0 too, or never, for a job "
             "that guards no data"},
    {OPTION_REPAIR, "--repair", .help = "if the command exits 0, clear the marks at and below PATH"},
    {.include = job_wait_options},
    {.include = job_command_options},
    {'u', "-u, --unlock", .help = NULL},
    {'V', "-V, --version", .help = NULL},
    {0},
};

const struct command run_command = {
    .name = "run",
    .summary = "hold a lock for as long as a command runs",
    .usage = "run [OPTION...] PATH [--] COMMAND [ARGUMENT...]\n"
             "run [OPTION...] PATH -c STRING\n",
    .help = "Locks PATH, runs the command, and unlocks when it ends. Options end at PATH.\n"
            "If the command is killed, the lock stays until what it started has ended too.\n"
            "A run inside another shares that one's locks, so -x inside -U is an upgrade.\n"
            "The command gets HLOCK_ABANDONED=1 if a writer died on, above or below PATH.\n"
            "It gets HLOCK_FENCE, a number by which a store can refuse an earlier holder's write.\n"
            "On PostgreSQL, the command and all it started get TERM when the server has not\n"
            "answered for half the grace, and KILL at nine tenths or once the lock is lost.\n"
            "\n"
            "Exits with the command's status, or 128 + its signal; 1 if the lock is busy or the\n"
            "wait times out; 65 for --if-abandoned fail; 69 if the command cannot be started;\n"
            "75 on a deadlock; 76 if the lock was lost or in doubt; 124 after --max-hold.\n",
    .options = options,
    .options_first = true,
    .example = "hlock run -n --mark never cron/backup -- rsync -a /srv/ /backup/\n"
               "hlock run -s -w 30s db/orders -c 'wc -l orders/*.csv'\n",
    .run = run_main,
};
