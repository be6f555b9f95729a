#include "tools/commands/experiment/settings.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "tools/cli/cli.h"
#include "tools/cli/options.h"
#include "tools/cli/parse.h"
#include "tools/text/text.h"

/* These keep a run's log in memory, and its sums of times within 64 bits. */
#define REQUESTS_MAX 1000000
#define TIME_MAX (3600 * NS_PER_S)
#define SCALE_MAX 1000
#define RECORDS_MAX 1000
#define RUNS_MAX 100

enum flag {
    ALGORITHM = 256,
    FLAT,
    SCALE,
    VERBOSE,
    JSON,
    CSV,
    PLOT,
    WATCH,
    SEED,
    INTERVAL,
    HOLD,
    REQUESTS,
    RECORDS,
    TABLE_READ,
    TABLE_WRITE,
    RECORD_READ,
    RECORD_WRITE,
    READERS,
    WRITERS,
    COUNT,
    RUNS,
    THINK
};

static const struct option_row shared_options[] = {
    {ALGORITHM, "--algorithm", "ALGORITHMS",
     .help = "names from 'hlock help experiment' with commas between, or all (default: all; for loop, "
             "reader-privilege,in-out)"},
    {FLAT, "--flat", .help = "lock only the whole table, and take W in place of U"},
    {SCALE, "--scale", "F", .help = "multiply every time by F"},
    {VERBOSE, "--verbose", .help = "log each request, entry and exit"},
    {JSON, "--json", .help = "print a JSON record for each run in place of the table"},
    {CSV, "--csv", .help = "the same in CSV"},
    {PLOT, "--plot", "FILE", .help = "draw a .svg or a .png, with gnuplot"},
    {WATCH, "--watch", .help = "animate the queue in the terminal"},
    {0},
};

const struct option_row settings_table_options[] = {
    {REQUESTS, "--requests", "N", .help = "how many, each in a process of its own (20)"},
    {INTERVAL, "--interval", "D", .help = "between arrivals (0)"},
    {RECORDS, "--records", "N", .help = "in the table (5)"},
    {SEED, "--seed", "S", .help = "for the choice of requests (888)"},
    {TABLE_READ, "--table-read", "D", .help = "the work of each kind of request (40ms)"},
    {TABLE_WRITE, "--table-write", "D", .help = "(60ms)"},
    {RECORD_READ, "--record-read", "D", .help = "(20ms)"},
    {RECORD_WRITE, "--record-write", "D", .help = "(30ms)"},
    {.include = shared_options},
    {0},
};

const struct option_row settings_loop_options[] = {
    {READERS, "--readers", "N[,N...]", .help = "how many, or a list to sweep (5)"},
    {WRITERS, "--writers", "N[,N...]", .help = "likewise (5)"},
    {COUNT, "--count", "N", .help = "requests by each process (10)"},
    {HOLD, "--hold", "D", .help = "the mean of the work, which is exponential (500ms)"},
    {THINK, "--think", "D", .help = "the mean of the rest, likewise (800ms)"},
    {RUNS, "--runs", "N", .help = "runs for each point (5)"},
    {SEED, "--seed", "S", .help = "for the times (888)"},
    {.include = shared_options},
    {0},
};

const struct option_row settings_script_options[] = {
    {HOLD, "--hold", "D", .help = "the work of each (100ms)"},
    {INTERVAL, "--interval", "D", .help = "between arrivals (0)"},
    {.include = shared_options},
    {0},
};

static const char *const workload_names[] = {"table", "loop", "script"};

const char *workload_name(enum workload workload)
{
    return workload_names[workload];
}

static void add_algorithm(struct settings *settings, const struct algorithm *algorithm)
{
    for (size_t i = 0; i < settings->algorithm_count; i++) {
        if (settings->algorithms[i] == algorithm)
            return;
    }
    settings->algorithms[settings->algorithm_count++] = algorithm;
}

static _Noreturn void refuse_algorithm(const char *name)
{
    char known[256] = "all";
    for (size_t i = 0, used = strlen(known); i < ALGORITHM_COUNT && used < sizeof known; i++)
        used += (size_t)snprintf(known + used, sizeof known - used, ", %s", algorithms[i]->name);
    cli_usage_error("unknown algorithm '%s': expected one of %s", name, known);
}

static void add_algorithms_named(struct settings *settings, const char *name)
{
    bool known = false;
    for (size_t i = 0; i < ALGORITHM_COUNT; i++) {
        if (strcmp(name, algorithms[i]->name) == 0 || (strcmp(name, "all") == 0 && algorithms[i] != &no_lock)) {
            add_algorithm(settings, algorithms[i]);
            known = true;
        }
    }
    if (!known)
        refuse_algorithm(name);
}

/* Cutting up the argument itself would change what ps shows. */
static char *copy_of(const char *text)
{
    size_t size = strlen(text) + 1;
    return memcpy(cli_allocate(size, 1), text, size);
}

static void parse_algorithms(struct settings *settings, const char *list)
{
    char *copy = copy_of(list);
    for (char *rest = copy; rest;)
        add_algorithms_named(settings, strsep(&rest, ","));
    free(copy);
}

static void add_to_sweep(struct sweep *sweep, uint32_t value)
{
    size_t at = 0;
    while (at < sweep->count && sweep->values[at] < value)
        at++;
    if (at < sweep->count && sweep->values[at] == value)
        return;
    memmove(&sweep->values[at + 1], &sweep->values[at], (sweep->count - at) * sizeof value);
    sweep->values[at] = value;
    sweep->count++;
}

static struct sweep parse_sweep(const char *what, const char *list)
{
    struct sweep sweep = {0};
    char *copy = copy_of(list);
    for (char *rest = copy; rest;) {
        if (sweep.count == SWEEP_MAX)
            cli_usage_error("too many numbers for %s: expected at most %d", what, SWEEP_MAX);
        add_to_sweep(&sweep, (uint32_t)option_integer(what, strsep(&rest, ","), 0, REQUESTS_MAX));
    }
    free(copy);
    return sweep;
}

static double parse_scale(const char *text)
{
    char *end;
    double scale = strtod(text, &end);
    if (*end || !(scale > 0 && scale <= SCALE_MAX))
        cli_usage_error("bad factor '%s' for --scale: expected a number above 0 and up to %d, such as 0.1", text,
                        SCALE_MAX);
    return scale;
}

static void choose_output(struct settings *settings, enum output output)
{
    if (settings->output != OUTPUT_TABLE && settings->output != output)
        cli_usage_error("--json and --csv both write to standard output: choose one");
    settings->output = output;
}

static uint32_t parse_count(const char *what, const char *text, int64_t most)
{
    return (uint32_t)option_integer(what, text, 1, most);
}

/* clang-format off */
static void apply_option(struct settings *settings, enum flag flag, const char *what, const char *value)
{
    switch (flag) {
    case ALGORITHM:    parse_algorithms(settings, value); break;
    case FLAT:         settings->flat = true; break;
    case SCALE:        settings->scale = parse_scale(value); break;
    case VERBOSE:      settings->verbose = true; break;
    case JSON:         choose_output(settings, OUTPUT_JSON); break;
    case CSV:          choose_output(settings, OUTPUT_CSV); break;
    case PLOT:         settings->plot = value; break;
    case WATCH:        settings->watch = true; break;
    case SEED:         settings->seed = option_integer(what, value, INT64_MIN, INT64_MAX); break;
    case INTERVAL:     settings->interval = option_duration(what, value); break;
    case HOLD:         settings->hold = option_duration(what, value); break;
    case REQUESTS:     settings->requests = parse_count(what, value, REQUESTS_MAX); break;
    case RECORDS:      settings->records = parse_count(what, value, RECORDS_MAX); break;
    case TABLE_READ:   settings->table_read = option_duration(what, value); break;
    case TABLE_WRITE:  settings->table_write = option_duration(what, value); break;
    case RECORD_READ:  settings->record_read = option_duration(what, value); break;
    case RECORD_WRITE: settings->record_write = option_duration(what, value); break;
    case READERS:      settings->readers = parse_sweep(what, value); break;
    case WRITERS:      settings->writers = parse_sweep(what, value); break;
    case COUNT:        settings->count = parse_count(what, value, REQUESTS_MAX); break;
    case RUNS:         settings->runs = parse_count(what, value, RUNS_MAX); break;
    case THINK:        settings->think = option_duration(what, value); break;
    }
}
/* clang-format on */

static struct settings defaults_for(enum workload workload)
{
    bool loop = workload == WORKLOAD_LOOP;
    return (struct settings){
        .workload = workload,
        .scale = 1,
        .seed = 888,
        .hold = (loop ? 500 : 100) * NS_PER_MS,
        .requests = 20,
        .records = workload == WORKLOAD_TABLE ? 5 : 0,
        .table_read = 40 * NS_PER_MS,
        .table_write = 60 * NS_PER_MS,
        .record_read = 20 * NS_PER_MS,
        .record_write = 30 * NS_PER_MS,
        .readers = {1, {loop ? 5 : 0}},
        .writers = {1, {loop ? 5 : 0}},
        .count = loop ? 10 : 1,
        .runs = loop ? 5 : 1,
        .think = 800 * NS_PER_MS,
    };
}

static void apply_scale(struct settings *settings)
{
    int64_t *times[] = {&settings->interval,    &settings->hold,        &settings->think,
                        &settings->table_read,  &settings->table_write, &settings->record_read,
                        &settings->record_write};
    for (size_t i = 0; i < COUNT_OF(times); i++) {
        double scaled = (double)*times[i] * settings->scale;
        if (scaled > (double)TIME_MAX)
            cli_usage_error("a time of %.0f s is too long: expected at most 1h, after --scale", scaled / 1e9);
        *times[i] = (int64_t)scaled;
    }
}

static void check_script(const char *script)
{
    size_t length = strlen(script);
    if (length > SCRIPT_MAX)
        cli_usage_error("the script has %zu letters: expected at most %d", length, SCRIPT_MAX);
    if (length == 0 || script[strspn(script, "rwuRWU")])
        cli_usage_error("bad script '%s': expected a letter for each arrival, r (read), w (write) or u (upgrade), "
                        "as in wrrwr",
                        script);
}

static void check_loop(const struct settings *settings)
{
    for (size_t r = 0; r < settings->readers.count; r++) {
        for (size_t w = 0; w < settings->writers.count; w++) {
            uint64_t processes = (uint64_t)settings->readers.values[r] + settings->writers.values[w];
            if (processes == 0)
                cli_usage_error("--readers and --writers are both 0: expected at least one process");
            if (processes * settings->count > REQUESTS_MAX)
                cli_usage_error("%" PRIu64 " processes with --count %" PRIu32 " make too many requests: "
                                "expected at most %d in a run",
                                processes, settings->count, REQUESTS_MAX);
        }
    }
}

static void check_watch(const struct settings *settings)
{
    if (settings->verbose)
        cli_usage_error("--watch and --verbose would draw over each other: choose one");
    if (!text_is_terminal(stderr))
        cli_usage_error("--watch needs a terminal on standard error; --verbose logs the same events");
}

void settings_parse(struct settings *settings, enum workload workload, int argc, char **argv)
{
    *settings = defaults_for(workload);
    for (int flag; (flag = option_next(argc, argv)) != -1;)
        apply_option(settings, (enum flag)flag, option_name(), optarg);
    if (settings->workload == WORKLOAD_SCRIPT) {
        settings->script = operand_required(argc, argv, "LETTERS: expected one for each arrival, as in wrrwr");
        check_script(settings->script);
    }
    operand_end(argc, argv);
    if (settings->workload == WORKLOAD_LOOP)
        check_loop(settings);
    if (settings->watch)
        check_watch(settings);
    if (settings->algorithm_count == 0)
        parse_algorithms(settings, settings->workload == WORKLOAD_LOOP ? "reader-privilege,in-out" : "all");
    apply_scale(settings);
}
