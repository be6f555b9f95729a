/* hlock sem run */
#include "tools/commands/sem/sem_run.h"

#include <inttypes.h>
#include <stdio.h>
#include <string.h>

#include "tools/cli/options.h"
#include "tools/job/command.h"
#include "tools/job/launch.h"
#include "tools/job/nesting.h"
#include "tools/report/format.h"

struct loan {
    const char *name;
    uint32_t jobs; /* the permits of a new semaphore; 0 if it must exist */
    uint32_t permits;
};

/* Permits by the thousand stand for amounts, such as megabytes, and a list of them would not fit an environment. */
enum { SLOTS_MAX = 1024 };

enum { OPTION_PERMITS = JOB_OPTION_END };

static void read_arguments(struct loan *loan, struct job *job, int argc, char **argv)
{
    int option;
    while ((option = option_next(argc, argv)) != -1) {
        if (option == 'j')
            loan->jobs = (uint32_t)option_integer("--jobs", optarg, 1, HLOCK_PERMITS_MAX);
        else if (option == OPTION_PERMITS)
            loan->permits = (uint32_t)option_integer("--permits", optarg, 1, HLOCK_PERMITS_MAX);
        else
            job_set_option(job, option);
    }
    loan->name = operand_required(argc, argv, "NAME");
    job_read_command(job, argc, argv, loan->name);
    if (!loan->name[0] || strlen(loan->name) > HLOCK_NAME_MAX)
        cli_usage_error("bad semaphore name '%s': expected 1 to %d bytes", loan->name, HLOCK_NAME_MAX);
    if (loan->jobs && loan->permits > loan->jobs)
        cli_usage_error("--permits %" PRIu32 " is more than the %" PRIu32 " that --jobs allows", loan->permits,
                        loan->jobs);
}

static void warn_of_other_size(const struct loan *loan, hlock_owner *owner)
{
    uint32_t size;
    if (loan->jobs && hlock_sem_size(owner, loan->name, &size) == 0 && size != loan->jobs)
        cli_error("warning: semaphore '%s' has %" PRIu32 " permit%s, so -j %" PRIu32
                  " is ignored; 'hlock sem resize' changes the number",
                  loan->name, size, format_plural(size), loan->jobs);
}

static void warn_before_wait(const struct taker *taker)
{
    const struct loan *loan = taker->claim->context;
    warn_of_other_size(loan, taker->owner);
    if (!taker->job->no_wait && taker->job->timeout_ns != HLOCK_NO_WAIT)
        nesting_warn_if_stuck(taker, loan->name, loan->permits);
}

static int export_slots(const struct taker *taker, int result)
{
    const struct loan *loan = taker->claim->context;
    const size_t count = loan->permits > SLOTS_MAX ? 0 : loan->permits;
    uint32_t slots[SLOTS_MAX];
    char list[SLOTS_MAX * sizeof "4294967295,"];
    result = count ? hlock_sem_slots(taker->owner, loan->name, slots, count) : 0;
    for (size_t i = 0, used = 0; i < count && result >= 0; i++)
        used += (size_t)snprintf(list + used, sizeof list - used, "%s%" PRIu32, i ? "," : "", slots[i]);
    command_export("HLOCK_SLOT", count && result >= 0 ? list : NULL);
    return cli_report(result);
}

static int sem_run_main(int argc, char **argv)
{
    struct job job = JOB_DEFAULTS;
    struct loan loan = {.permits = 1};
    read_arguments(&loan, &job, argc, argv);
    const struct claim claim = {.wanted = {.size = sizeof claim.wanted,
                                           .semaphore = loan.name,
                                           .permits = loan.permits,
                                           .semaphore_size = loan.jobs},
                                .warn = warn_before_wait,
                                .granted = export_slots,
                                .context = &loan,
                                .noun = "permits",
                                .if_missing = "-j N makes it, with N permits"};
    launch_job(&job, &claim);
}

static const struct option_row options[] = {
    {'j', "-j, --jobs", "N", .help = "make it with N permits if it is absent; warn if it has another size"},
    {OPTION_PERMITS, "--permits", "K", .help = "borrow K permits (default: 1)"},
    {.include = job_wait_options},
    {.include = job_command_options},
    {0},
};

const struct command sem_run_command = {
    .name = "sem run",
    .summary = "borrow permits for as long as a command runs",
    .usage = "sem run [OPTION...] NAME [--] COMMAND [ARGUMENT...]\n"
             "sem run [OPTION...] NAME -c STRING\n",
    .help = "Borrows a permit of the semaphore NAME, runs the command, and gives the permit back\n"
            "when it ends, however it ends. Jobs start in the order in which they asked.\n"
            "The command gets HLOCK_SLOT: the lowest number from 0 that no running job has,\n"
            "or with --permits a comma list of them.\n"
            "Options end at NAME. Signals, exit codes, HLOCK_FENCE and the grace are as for 'hlock run'.\n",
    .options = options,
    .options_first = true,
    .example = "hlock sem run -j 4 gpu -- ./train.sh\n",
    .run = sem_run_main,
};
