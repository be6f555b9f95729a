/* The options and operands that `run` and `sem run` have in common. */
#include <string.h>

#include "tools/job/job.h"
#include "tools/support/cli.h"
#include "tools/support/options.h"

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
    case 'q':
        job->quiet = true;
        break;
    case JOB_OPTION_LABEL:
        job->label = optarg;
        break;
    case JOB_OPTION_VERBOSE:
        job->verbose = true;
        break;
    default:
        break;
    }
}

static bool is_script_flag(const char *word)
{
    return strcmp(word, "-c") == 0 || strcmp(word, "--command") == 0;
}

void job_read_command(struct job *job, int argc, char **argv, const char *name)
{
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
