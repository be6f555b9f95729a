#include "tools/job/job.h"

#include <string.h>
#include <unistd.h>

#include "tools/cli/cli.h"
#include "tools/cli/clock.h"
#include "tools/cli/options.h"

#define DEFAULT_KILL_AFTER_NS (5 * NS_PER_S)

const struct option_row job_wait_options[] = {
    {.include = timeout_options},
    {'n', "--nb, --nonblocking", .help = NULL},
    {'E', "-E, --conflict-exit-code", "N", .help = "in those two cases, exit with N instead: 0 to 255"},
    {'q', "-q, --quiet", .help = "do not say who is in the way, and give no warning"},
    {JOB_OPTION_VERBOSE, "--verbose", .help = "say how long the wait took"},
    {0},
};

const struct option_row job_command_options[] = {
    {'c', "-c, --command", "STRING", .help = "run STRING with $SHELL, or else /bin/sh"},
    {JOB_OPTION_DESCENDANTS, "--descendants",
     .help = "hold on until all that the command started has ended, daemons too"},
    {JOB_OPTION_MAX_HOLD, "--max-hold", "D",
     .help = "after D, send TERM to the command and all it started; exit 124"},
    {JOB_OPTION_KILL_AFTER, "--kill-after", "D", .help = "and send KILL this much later (default: 5s)"},
    {JOB_OPTION_LABEL, "--label", "TEXT", .help = "what others are shown (default: the command)"},
    {'o', "-o, --close", .help = "let the command inherit nothing, so that only hlock's processes hold on"},
    {'F', "-F, --no-fork", .help = "become the command, which holds on until it and its heirs end; no mark"},
    {'n', "--n, --no", .help = NULL},
    {0},
};

void job_set_option(struct job *job, int option)
{
    switch (option) {
    case 'n':
        job->no_wait = true;
        break;
    case 'w':
        job->timeout_ns = option_duration("--wait", optarg);
        break;
    case 'E':
        job->conflict_code = (int)option_integer("--conflict-exit-code", optarg, 0, UINT8_MAX);
        break;
    case 'c':
        job->script = optarg;
        break;
    case 'o':
        job->inherits_nothing = true;
        break;
    case 'F':
        job->no_fork = true;
        break;
    case 'q':
        job->quiet = true;
        break;
    case JOB_OPTION_LABEL:
        job->label = optarg;
        break;
    case JOB_OPTION_VERBOSE:
        job->verbose = true;
        break;
    case JOB_OPTION_DESCENDANTS:
        job->descendants = true;
        break;
    case JOB_OPTION_MAX_HOLD:
        job->max_hold_ns = option_duration("--max-hold", optarg);
        if (!job->max_hold_ns)
            cli_usage_error("bad duration '%s' for --max-hold: expected more than 0; for no limit, leave it out",
                            optarg);
        break;
    case JOB_OPTION_KILL_AFTER:
        job->kill_after_ns = option_duration("--kill-after", optarg);
        break;
    default:
        break;
    }
}

static bool is_script_flag(const char *word)
{
    return strcmp(word, "-c") == 0 || strcmp(word, "--command") == 0;
}

static void check_no_fork(const struct job *job)
{
    if (job->inherits_nothing)
        cli_usage_error("-F cannot go with -o: nobody but the command would be left to hold on");
    if (job->max_hold_ns)
        cli_usage_error("-F cannot go with --max-hold: nobody would be left to end the command");
    if (cli_segment_is_remote())
        cli_usage_error("-F works only on a segment in shared memory: on PostgreSQL, hlock must stay to keep the "
                        "connection, and to end the command if that fails");
}

void job_read_command(struct job *job, int argc, char **argv, const char *name)
{
    if (job->no_fork)
        check_no_fork(job);
    if (job->kill_after_ns >= 0 && !job->max_hold_ns)
        cli_usage_error("--kill-after needs --max-hold");
    if (job->kill_after_ns < 0)
        job->kill_after_ns = DEFAULT_KILL_AFTER_NS;

    char **words = argv + optind;
    int count = argc - optind;
    if (job->script) {
        if (count > 0)
            cli_usage_error("unexpected argument '%s': give either -c STRING or a command", words[0]);
    } else if (count > 0 && is_script_flag(words[0])) {
        if (count != 2)
            cli_usage_error("%s takes exactly one STRING: put the whole line in quotes", words[0]);
        job->script = words[1];
    } else {
        job->words = words + (count > 0 && strcmp(words[0], "--") == 0);
        if (!job->words[0])
            cli_usage_error("missing COMMAND, or -c STRING, after '%s'", name);
    }
}

bool claim_writes(const struct claim *claim)
{
    for (size_t i = 0; i < claim->wanted.count; i++) {
        if (claim->wanted.requests[i].mode == HLOCK_W)
            return true;
    }
    return false;
}

bool job_is_watched(const struct job *job)
{
    return job->verbose || (!job->quiet && isatty(STDERR_FILENO));
}
