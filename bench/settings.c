#include "bench.h"

#include <getopt.h>
#include <stdlib.h>
#include <string.h>

enum { WORK_NS_MAX = 1000000, DURATION_MS_MAX = 10000 };

const struct peer *const peers[PEER_COUNT] = {&peer_hlock, &peer_rwlock, &peer_mutex,   &peer_sem, &peer_flock,
                                              &peer_boost, &peer_bdb,    &peer_stripes, &peer_none};

const struct study studies[STUDY_COUNT] = {
    [STUDY_COMMAND] = {"command", "`hlock run x true` against `flock x true`", .run = study_command},
    [STUDY_MEMORY] = {"memory", "The memory of a default segment", .run = study_memory},
    [STUDY_HELD] = {"held", "The cost of a lock with 10,000 held, against 1,000", .run = study_held},
    [STUDY_CROWD] = {"crowd", "Operations with ten times the default owners and locks in use", .run = study_crowd},
    [STUDY_RECOVERY] = {"recovery", "From kill -9 of a holder to the waiter's grant, against flock",
                        .run = study_recovery},
    [STUDY_SLEEPERS] = {"sleepers", "Share of a core used by 1,000 processes asleep on one lock",
                        .run = study_sleepers},
    [STUDY_WAITERS] = {"waiters", "Share of a core used by 450 waiters, each behind its own holder",
                       .run = study_waiters},
    [STUDY_WAKES] = {"wakes", "How often a lone waiter wakes", .run = study_wakes},
    [STUDY_POLLING] = {"polling", "recovery, waiters and wakes, with inotify refused", .run = study_polling,
                       .has_no_target = true},
};

static void print_help(void)
{
    puts("Usage: bench [OPTION]...      or: make bench BENCH='OPTION...'\n"
         "Measures hlock beside its peers. A missed target is reported; only a fault makes the exit code 1.\n"
         "A LIST has commas between its items.\n\n"
         "  -w, --workload LIST    workloads and studies to run (all)\n"
         "  -p, --peers LIST       peers to run (all but none)\n"
         "  -n, --processes LIST   numbers of processes (1,2,8,32)\n"
         "  -k, --work LIST        nanoseconds of work in the critical section (0,1000)\n"
         "  -t, --targets          only the rows, peers and studies that have a target\n"
         "  -r, --rounds N         rounds to take the median of (5)\n"
         "  -d, --duration MS      the shortest trial (50); rows with a target, or with more processes than\n"
         "                         cores, get a multiple of it\n"
         "  -o, --output FOLDER    for results.json, results.md and the plots (build/bench)\n"
         "      --command FILE     the hlock program (build/hlock)\n\n"
         "Without -n or -k, the workloads from random to permits run only where they have a target.\n"
         "Example: bench -w write,mixed -p hlock,rwlock -n 1,8 -k 0\n\nWorkloads:");
    for (size_t i = 0; i < WORKLOAD_COUNT; i++)
        printf("  %-13s %s\n", workloads[i].name, workloads[i].title);
    puts("Studies:");
    for (size_t i = 0; i < STUDY_COUNT; i++)
        printf("  %-13s %s\n", studies[i].name, studies[i].title);
    puts("Peers:");
    for (size_t i = 0; i < PEER_COUNT; i++)
        printf("  %-13s %s\n", peers[i]->name, peers[i]->title);
}

static int parse_number(const char *option, const char *text, int least, int most)
{
    char *end;
    const long number = strtol(text, &end, 10);
    if (end == text || *end || number < least || number > most)
        die("--%s takes whole numbers from %d to %d, not '%s'", option, least, most, text);
    return (int)number;
}

static struct numbers parse_numbers(const char *option, char *list, int least, int most)
{
    struct numbers numbers = {0};
    while (list) {
        if (numbers.count == LIST_MAX)
            die("--%s takes at most %d numbers", option, LIST_MAX);
        numbers.items[numbers.count++] = parse_number(option, strsep(&list, ","), least, most);
    }
    return numbers;
}

static bool *workload_switch(struct settings *settings, const char *name)
{
    for (size_t i = 0; i < WORKLOAD_COUNT; i++)
        if (!strcmp(name, workloads[i].name))
            return &settings->workloads[i];
    for (size_t i = 0; i < STUDY_COUNT; i++)
        if (!strcmp(name, studies[i].name))
            return &settings->studies[i];
    die("no workload or study is called '%s'; --help lists them", name);
}

static bool *peer_switch(struct settings *settings, const char *name)
{
    for (size_t i = 0; i < PEER_COUNT; i++)
        if (!strcmp(name, peers[i]->name))
            return &settings->peers[i];
    die("no peer is called '%s'; --help lists them", name);
}

static void choose_workloads(struct settings *settings, char *list)
{
    memset(settings->workloads, false, sizeof settings->workloads);
    memset(settings->studies, false, sizeof settings->studies);
    while (list)
        *workload_switch(settings, strsep(&list, ",")) = true;
}

static void choose_peers(struct settings *settings, char *list)
{
    memset(settings->peers, false, sizeof settings->peers);
    while (list)
        *peer_switch(settings, strsep(&list, ",")) = true;
}

static void apply_option(struct settings *settings, int option, char *value)
{
    switch (option) {
    case 'w':
        choose_workloads(settings, value);
        break;
    case 'p':
        choose_peers(settings, value);
        break;
    case 'n':
        settings->processes = parse_numbers("processes", value, 1, PROCESSES_MAX);
        settings->rows_chosen = true;
        break;
    case 'k':
        settings->work_ns = parse_numbers("work", value, 0, WORK_NS_MAX);
        settings->rows_chosen = true;
        break;
    case 't':
        settings->targets_only = true;
        break;
    case 'r':
        settings->rounds = parse_number("rounds", value, 1, ROUNDS_MAX);
        break;
    case 'd':
        settings->duration_ns = parse_number("duration", value, 1, DURATION_MS_MAX) * MILLISECOND;
        break;
    case 'o':
        settings->output = value;
        break;
    case 'c':
        settings->command = value;
        break;
    case 'h':
        print_help();
        exit(EXIT_SUCCESS);
    default:
        die("--help lists the options");
    }
}

void settings_parse(struct settings *settings, int argc, char **argv)
{
    static const struct option options[] = {
        {"workload", required_argument, NULL, 'w'},
        {"peers", required_argument, NULL, 'p'},
        {"processes", required_argument, NULL, 'n'},
        {"work", required_argument, NULL, 'k'},
        {"targets", no_argument, NULL, 't'},
        {"rounds", required_argument, NULL, 'r'},
        {"duration", required_argument, NULL, 'd'},
        {"output", required_argument, NULL, 'o'},
        {"command", required_argument, NULL, 'c'},
        {"help", no_argument, NULL, 'h'},
        {0},
    };
    *settings = (struct settings){
        .processes = {4, {1, 2, 8, 32}},
        .work_ns = {2, {0, 1000}},
        .rounds = 5,
        .duration_ns = 50 * MILLISECOND,
        .command = "build/hlock",
        .output = "build/bench",
    };
    memset(settings->workloads, true, sizeof settings->workloads);
    memset(settings->studies, true, sizeof settings->studies);
    for (size_t i = 0; i < PEER_COUNT; i++)
        settings->peers[i] = peers[i] != &peer_none;

    for (int option; (option = getopt_long(argc, argv, "w:p:n:k:tr:d:o:h", options, NULL)) != -1;)
        apply_option(settings, option, optarg);
    if (optind < argc)
        die("'%s' is not an option; --help lists them", argv[optind]);
}
