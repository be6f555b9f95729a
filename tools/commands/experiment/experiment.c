/* hlock experiment: runs a workload under each algorithm asked for, and reports. */
#include <signal.h>
#include <stdlib.h>

#include "tools/cli/options.h"
#include "tools/commands/commands.h"
#include "tools/commands/experiment/capacity.h"
#include "tools/commands/experiment/output/plot.h"
#include "tools/commands/experiment/output/report.h"
#include "tools/commands/experiment/run.h"
#include "tools/report/format.h"

struct experiment {
    struct settings settings;
    struct result *results;
    size_t finished;
    size_t violations;
};

static size_t most_processes(const struct settings *settings)
{
    size_t most = 0;
    for (size_t i = 0; i < trial_count(settings); i++) {
        struct trial trial = trial_at(settings, i);
        size_t processes = trial_processes(settings, &trial);
        most = processes > most ? processes : most;
    }
    return most;
}

/* Rows appear as their runs finish, unless the log is using standard output. */
static bool rows_come_early(const struct settings *settings)
{
    return settings->output == OUTPUT_TABLE && !settings->verbose;
}

static int run_all(struct experiment *experiment)
{
    const struct settings *settings = &experiment->settings;
    int64_t began_ns = board_clock();
    struct table table = rows_come_early(settings) ? table_start(settings) : (struct table){0};
    while (experiment->finished < trial_count(settings)) {
        struct result *result = &experiment->results[experiment->finished];
        int code = run_trial(settings, experiment->finished, began_ns, result);
        if (code)
            return code;
        experiment->finished++;
        experiment->violations += result->violations;
        if (rows_come_early(settings) && result->trial.run == settings->runs)
            table_row(&table, result + 1 - settings->runs);
    }
    return EXIT_OK;
}

/* Runs that finished are reported even if a later one did not. */
static void report(const struct experiment *experiment)
{
    const struct settings *settings = &experiment->settings;
    if (settings->output == OUTPUT_JSON) {
        export_json(settings, experiment->results, experiment->finished);
    } else if (settings->output == OUTPUT_CSV) {
        export_csv(settings, experiment->results, experiment->finished);
    } else if (!rows_come_early(settings)) {
        struct table table = table_start(settings);
        for (size_t i = 0; i + settings->runs <= experiment->finished; i += settings->runs)
            table_row(&table, &experiment->results[i]);
    }
    if (settings->output == OUTPUT_TABLE && experiment->finished > 0)
        table_finish(experiment->violations);
    fflush(stdout);
    if (settings->output != OUTPUT_TABLE && experiment->violations > 0)
        cli_error("the referee saw %zu violation%s of exclusion", experiment->violations,
                  format_plural(experiment->violations));
}

/* Dying of the signal, and not just exiting, lets Ctrl-C stop a shell's loop too. */
static int die_of(int number)
{
    signal(number, SIG_DFL);
    raise(number);
    return 128 + number;
}

static int run_workload(enum workload workload, int argc, char **argv)
{
    struct experiment experiment = {0};
    const struct settings *settings = &experiment.settings;
    settings_parse(&experiment.settings, workload, argc, argv);
    int code = cli_refuse_remote("it makes segments of its own, and would not measure the server");
    if (!code && settings->plot)
        code = plot_check(settings->plot);
    if (!code)
        code = capacity_check(most_processes(settings));
    if (code)
        return code;

    experiment.results = cli_allocate(trial_count(settings), sizeof *experiment.results);
    code = run_all(&experiment);
    report(&experiment);
    if (!code && settings->plot)
        code = plot_write(settings, experiment.results);
    for (size_t i = 0; i < experiment.finished; i++)
        result_drop_spans(&experiment.results[i]);
    free(experiment.results);
    if (code < 0)
        return die_of(-code);
    return experiment.violations > 0 ? EXIT_NO : code;
}

static int table_main(int argc, char **argv)
{
    return run_workload(WORKLOAD_TABLE, argc, argv);
}

static int loop_main(int argc, char **argv)
{
    return run_workload(WORKLOAD_LOOP, argc, argv);
}

static int script_main(int argc, char **argv)
{
    return run_workload(WORKLOAD_SCRIPT, argc, argv);
}

static const struct command table_action = {
    .name = "experiment table",
    .usage = "experiment table [OPTION...]\n",
    .help = "Random reads, writes and upgrades of a table and its records.\n",
    .options = settings_table_options,
    .example = "hlock experiment table --requests 100 --plot table.svg\n"
               "hlock experiment table --algorithm batch --interval 10ms --scale 30 --watch\n",
    .run = table_main,
};

static const struct command loop_action = {
    .name = "experiment loop",
    .usage = "experiment loop [OPTION...]\n",
    .help = "Readers and writers that work, rest and ask again.\n",
    .options = settings_loop_options,
    .example = "hlock experiment loop --readers 1,5,10,15,20 --scale 0.01\n",
    .run = loop_main,
};

static const struct command script_action = {
    .name = "experiment script",
    .usage = "experiment script LETTERS [OPTION...]\n",
    .help = "One arrival for each letter: r (read), w (write) or u (upgrade).\n",
    .options = settings_script_options,
    .example = "hlock experiment script wrrwr --algorithm fair,batch\n",
    .run = script_main,
};

static const struct command *const actions[] = {&table_action, &loop_action, &script_action, NULL};

const struct command experiment_command = {
    .name = "experiment",
    .summary = "compare the classic locking algorithms and hlock's policies",
    .help = "Runs a workload in real processes under each algorithm, and reports the time and\n"
            "the waits. Each run has a private segment, so -S has no effect. A referee counts\n"
            "violations of exclusion, and any makes the exit code 1.\n"
            "'hlock help experiment table' gives that workload's options, and so on.\n"
            "\n"
            "Algorithms:\n"
            "  classic    reader-privilege writer-privilege fair fair-efficient in-out\n"
            "             token-queue queue-mutex; with intents: intent upgrade upgrade2\n"
            "  hlock's    readers writers fifo batch\n"
            "  a control  no-lock, which the referee catches; 'all' leaves it out\n",
    .example = "hlock experiment script wrrwr --algorithm fair,batch\n",
    .run = operand_run_action,
    .actions = actions,
};
