/* hlock worker */
#include <signal.h>
#include <string.h>

#include "tools/cli/options.h"
#include "tools/cli/parse.h"
#include "tools/commands/commands.h"
#include "tools/commands/worker/workload.h"

#define COUNT_MAX INT64_C(1000000000000)

static const struct role *find_role(const char *name)
{
    static const struct role roles[] = {
        {"reader", 1, {OPERATION_READ}},
        {"writer", 1, {OPERATION_WRITE}},
        {"upgrader", 1, {OPERATION_UPGRADE}},
        {"mixed", 5, {OPERATION_READ, OPERATION_WRITE, OPERATION_READ, OPERATION_UPGRADE, OPERATION_READ}},
    };
    for (size_t i = 0; i < COUNT_OF(roles); i++) {
        if (strcmp(roles[i].name, name) == 0)
            return &roles[i];
    }
    cli_usage_error("unknown role '%s': expected reader, writer, upgrader or mixed", name);
}

static void read_workload(int argc, char **argv, struct workload *workload)
{
    for (int option; (option = option_next(argc, argv)) != -1;) {
        if (option == 'p')
            workload->processes = (size_t)option_integer("--processes", optarg, 1, HLOCK_OWNERS_MAX);
        else if (option == 'c')
            workload->count = (uint64_t)option_integer("--count", optarg, 1, COUNT_MAX);
        else if (option == 'o')
            workload->hold_ns = option_duration("--hold", optarg);
        else
            workload->think_ns = option_duration("--think", optarg);
    }
    workload->role = find_role(operand_required(argc, argv, "the role: reader, writer, upgrader or mixed"));
    option_path(operand_required(argc, argv, "PATH"), workload->path);
    operand_end(argc, argv);
}

static int worker_main(int argc, char **argv)
{
    struct workload workload = {.processes = 1, .count = 100, .hold_ns = NS_PER_MS};
    read_workload(argc, argv, &workload);

    hlock_segment *segment;
    int code = cli_open_segment(HLOCK_CREATE, &segment);
    if (code)
        return code;
    code = workload_supervise(&workload, segment);
    hlock_close(segment);
    if (code >= 0)
        return code;

    /* Dying of the signal is what stops a shell's loop around us. */
    cli_finish(EXIT_OK);
    raise(-code);
    return 128 - code;
}

static const struct option_row options[] = {
    {'p', "--processes", "N", .help = "how many processes (1)"},
    {'c', "--count", "N", .help = "operations for each process (100)"},
    {'o', "--hold", "D", .help = "time spent holding the lock in each (1ms)"},
    {'t', "--think", "D", .help = "time between operations (0)"},
    {0},
};

const struct command worker_command = {
    .name = "worker",
    .summary = "load a path with processes that verify what the lock protects",
    .usage = "worker reader|writer|upgrader|mixed PATH [OPTION...]\n",
    .help = "Starts processes that lock PATH again and again, read or write shared data under the lock,\n"
            "and check it. A torn read or a lost update makes the exit code 1. Several worker commands\n"
            "check each other, on one path or on a path and those below it. Ends with a table of waits.\n"
            "\n"
            "A reader takes R and a writer W; an upgrader takes U and converts it to W; mixed does three\n"
            "reads for each write and upgrade.\n",
    .options = options,
    .example = "hlock worker reader db/orders --processes 2 &\n"
               "hlock worker writer db/orders/17 --processes 4 --hold 2ms\n",
    .run = worker_main,
};
