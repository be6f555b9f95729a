/* hlock lock and hlock unlock */
#include <errno.h>
#include <stdio.h>
#include <string.h>

#include "tools/cli/clock.h"
#include "tools/cli/options.h"
#include "tools/cli/parse.h"
#include "tools/commands/commands.h"
#include "tools/commands/lock/caller.h"
#include "tools/commands/lock/probe.h"
#include "tools/job/locks.h"
#include "tools/report/format.h"

struct arguments {
    struct job job; /* for the options that run has too */
    struct locks locks;
    struct keeper_request request;
};

enum { OPTION_MARK = LOCKS_OPTION_END, OPTION_REPAIR };

static int operand_descriptor(int argc, char **argv)
{
    const char *text = operand_required(argc, argv, "FD, the number of an open descriptor");
    int64_t number;
    if (!parse_integer(text, 0, HLOCK_TAG_DESCRIPTORS - 1, &number))
        cli_usage_error(
            "bad descriptor '%s': expected a number from 0 to %d, as in 'exec 9<\"$0\"; hlock %s 9 PATH'", text,
            HLOCK_TAG_DESCRIPTORS - 1, cli_command()->name);
    const char *objection = probe_objection((int)number);
    if (objection)
        cli_usage_error("descriptor %s is %s: open one for the lock, as in 'exec 9<\"$0\"'", text, objection);
    return (int)number;
}

static void add_paths(struct arguments *arguments)
{
    struct locks *locks = &arguments->locks;
    struct keeper_request *request = &arguments->request;
    if (locks->count > REQUEST_PATHS_MAX)
        cli_usage_error("too many paths: expected at most %d in one call", REQUEST_PATHS_MAX);
    locks_resolve(locks);
    for (; request->count < locks->count; request->count++) {
        request->modes[request->count] = locks->requests[request->count].mode;
        snprintf(request->paths[request->count], sizeof request->paths[0], "%s", locks->paths[request->count]);
    }
    request->with_flock = locks->kind == TARGET_FLOCK;
    request->repair = locks->repair;
    request->fails_on_a_mark = locks->fails_on_a_mark;
}

static bool means_never_mark(const char *text)
{
    if (strcmp(text, "never") != 0 && strcmp(text, "death") != 0)
        cli_usage_error("bad value '%s' for --mark: expected death or never", text);
    return strcmp(text, "never") == 0;
}

static void set_option(struct arguments *arguments, int option)
{
    if (option == OPTION_MARK)
        arguments->request.never_mark = means_never_mark(optarg);
    else if (option == OPTION_REPAIR)
        arguments->locks.repair = true;
    else if (option == 'u')
        cli_usage_error("there is no -u: use 'hlock unlock FD PATH'");
    else if (!locks_set_option(&arguments->locks, option))
        job_set_option(&arguments->job, option);
}

/* Returns the descriptor. */
static int read_arguments(struct arguments *arguments, int argc, char **argv)
{
    for (int option; (option = option_next(argc, argv)) != -1;)
        set_option(arguments, option);
    const int descriptor = operand_descriptor(argc, argv);
    arguments->locks.requests[0].path = operand_required(argc, argv, "PATH, the name of the lock");
    operand_end(argc, argv);
    add_paths(arguments);
    arguments->request.timeout_ns = arguments->job.no_wait ? HLOCK_NO_WAIT : arguments->job.timeout_ns;
    return descriptor;
}

static int report_failure(const struct reply *reply)
{
    cli_error("%s", reply->text);
    return cli_exit_code(reply->value);
}

static int report_refusal(const struct job *job, const struct reply *reply)
{
    if (reply->value != -EBUSY && reply->value != -ETIMEDOUT)
        return report_failure(reply);
    if (!job->quiet)
        report_failure(reply);
    return job->conflict_code;
}

/* No variable can tell the script of a mark, so the warning is not kept for terminals as run's is. */
static int report_marks(hlock_segment *segment, struct arguments *arguments, const struct reply *reply)
{
    struct locks *locks = &arguments->locks;
    for (size_t i = 0; i < locks->count; i++)
        locks->requests[i].result = reply->text[i] == '0' ? HLOCK_OK : HLOCK_ABANDONED;
    return locks_report_marks(locks, &arguments->job, segment, true);
}

static int lock_in(hlock_segment *segment, int descriptor, struct arguments *arguments)
{
    const struct job *job = &arguments->job;
    struct keeper_request *request = &arguments->request;
    snprintf(request->segment, sizeof request->segment, "%s", hlock_segment_name(segment));
    if (!job->quiet)
        locks_warn(&arguments->locks, segment);

    const struct caller caller = {.descriptor = descriptor, .label = job->label, .announces = job_is_watched(job)};
    const int64_t started_ns = clock_now();
    struct reply reply;
    int code = caller_ask(&caller, request, &reply);
    if (code)
        return code;
    if (reply.value < 0)
        return report_refusal(job, &reply);
    if (job->verbose)
        cli_error("getting the lock took %s", format_age(clock_now() - started_ns).text);
    return reply.value == HLOCK_ABANDONED ? report_marks(segment, arguments, &reply) : EXIT_OK;
}

static int lock_main(int argc, char **argv)
{
    struct arguments arguments = {.job = JOB_DEFAULTS, .locks = locks_new(argc), .request.verb = VERB_LOCK};
    const int descriptor = read_arguments(&arguments, argc, argv);
    hlock_segment *segment;
    int code = cli_refuse_remote("if the network failed, it would have no command to stop; use run");
    if (!code)
        code = cli_open_segment(HLOCK_CREATE, &segment);
    if (!code) {
        code = lock_in(segment, descriptor, &arguments);
        hlock_close(segment);
    }
    locks_free(&arguments.locks);
    return code;
}

static int unlock_main(int argc, char **argv)
{
    struct arguments arguments = {.locks = locks_new(argc), .request.verb = VERB_UNLOCK};
    struct locks *locks = &arguments.locks;
    for (int option; (option = option_next(argc, argv)) != -1;)
        target_set_option(&locks->kind, option);
    const struct caller caller = {.descriptor = operand_descriptor(argc, argv)};
    for (locks->count = 0; (locks->requests[locks->count].path = operand_optional(argc, argv));)
        locks->count++;
    add_paths(&arguments);
    locks_free(locks);
    if (cli_segment_name() && cli_refuse_remote("so does lock"))
        return EXIT_SEGMENT;
    if (cli_segment_name())
        snprintf(arguments.request.segment, sizeof arguments.request.segment, "%s", cli_segment_name());

    struct reply reply;
    int code = caller_ask(&caller, &arguments.request, &reply);
    return code || reply.value >= 0 ? code : report_failure(&reply);
}

static const struct option_row lock_options[] = {
    {.include = locks_options},
    {OPTION_MARK, "--mark", "death|never", .help = "whether closing FD leaves a mark (default: death)"},
    {OPTION_REPAIR, "--repair", .help = "have unlock clear the marks at and below PATH"},
    {.include = job_wait_options},
    {JOB_OPTION_LABEL, "--label", "TEXT",
     .help = "what others are shown, if this is FD's first lock (default: the script)"},
    {'u', "-u", .help = NULL},
    {0},
};

const struct command lock_command = {
    .name = "lock",
    .summary = "lock part of a script, by way of an open descriptor",
    .usage = "lock [OPTION...] FD PATH\n",
    .help = "Ties a lock to the open descriptor FD, and returns. The lock lasts until 'hlock unlock', or\n"
            "until the last copy of FD is closed, which counts as a death and under W leaves a mark.\n"
            "FD may hold several locks, and locking a path again strengthens it. A run, lock, status or\n"
            "repaired that inherits FD shares its locks.\n"
            "\n"
            "Exits 0 once it has the lock; 1 if that is busy or the wait times out;\n"
            "65 for --if-abandoned fail; 75 on a deadlock.\n",
    .options = lock_options,
    .example = "exec 9<\"$0\"\n"
               "hlock lock -w 30s 9 db/orders || exit\n"
               "./first-step && ./second-step\n"
               "hlock unlock 9 db/orders\n",
    .run = lock_main,
};

static const struct option_row unlock_options[] = {
    {.include = target_options},
    {TARGET_OPTION_FLOCK, "--flock",
     .help = "as --file; and if the keeper was killed, end the flock that FD holds"},
    {0},
};

const struct command unlock_command = {
    .name = "unlock",
    .summary = "release what 'hlock lock' tied to a descriptor",
    .usage = "unlock [OPTION...] FD [PATH...]\n",
    .help = "Releases FD's lock on each PATH, or with no PATH all of its locks, and leaves no mark.\n"
            "Exits 1, and releases nothing, if FD does not hold one of them.\n",
    .options = unlock_options,
    .example = "hlock unlock 9 db/orders\n",
    .run = unlock_main,
};
