/* hlock metrics. No label holds a path, a name or a PID, so every segment gives the same few series. */
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "tools/cli/options.h"
#include "tools/cli/parse.h"
#include "tools/commands/commands.h"
#include "tools/report/blocking.h"
#include "tools/report/totals.h"

/* The library's words need no escaping. A URI may, and gets it in a URI's own way. */
static void print_series(const hlock_snapshot *snapshot, const char *name, const char *label, const char *value)
{
    printf("hlock_%s{segment=\"", name);
    for (const unsigned char *byte = (const unsigned char *)snapshot->segment; *byte; byte++)
        printf(*byte < ' ' || *byte > '~' || strchr("\"\\", *byte) ? "%%%02X" : "%c", *byte);
    putchar('"');
    if (label)
        printf(",%s=\"%s\"", label, value);
    fputs("} ", stdout);
}

static void print_heading(const char *name, const char *type, const char *help)
{
    printf("# HELP hlock_%s %s\n# TYPE hlock_%s %s\n", name, help, name, type);
}

enum unit { UNIT_COUNT, UNIT_NANOSECONDS };

static void print_value(uint64_t value, enum unit unit)
{
    if (unit == UNIT_NANOSECONDS)
        printf("%" PRIu64 ".%09" PRIu64 "\n", value / NS_PER_S, value % NS_PER_S);
    else
        printf("%" PRIu64 "\n", value);
}

struct metric {
    const char *name;
    uint64_t value;
    enum unit unit;
    const char *help;
};

static void print_metrics(const hlock_snapshot *snapshot, const char *type, const struct metric *metrics,
                          size_t count)
{
    for (const struct metric *metric = metrics; metric < metrics + count; metric++) {
        print_heading(metric->name, type, metric->help);
        print_series(snapshot, metric->name, NULL, NULL);
        print_value(metric->value, metric->unit);
    }
}

static void print_counters(const hlock_snapshot *snapshot)
{
    const hlock_counters *counters = snapshot->counters;
    const struct metric metrics[] = {
        {"grants_total", counters->grants, UNIT_COUNT, "Locks and conversions granted."},
        {"waits_total", counters->waits, UNIT_COUNT, "Times that a lock request joined a queue."},
        {"wait_seconds_total", counters->wait_ns, UNIT_NANOSECONDS, "Time spent in those waits that have ended."},
        {"busy_total", counters->busy, UNIT_COUNT, "Try-locks refused."},
        {"timeouts_total", counters->timeouts, UNIT_COUNT, "Lock requests that ran out of time."},
        {"deadlocks_total", counters->deadlocks, UNIT_COUNT, "Lock requests refused for closing a cycle."},
        {"recoveries_total", counters->recoveries, UNIT_COUNT, "Dead owners cleared."},
        {"rebuilds_total", counters->rebuilds, UNIT_COUNT, "Recoveries from a death inside the library's latch."},
        {"marks_total", counters->marks, UNIT_COUNT, "Abandoned marks left by writers that died."},
    };
    print_metrics(snapshot, "counter", metrics, COUNT_OF(metrics));
}

static uint64_t count_stopped_blockers(const hlock_snapshot *snapshot)
{
    struct owner_state *states = blocking_analyse(snapshot);
    uint64_t count = 0;
    for (size_t i = 0; i < snapshot->owner_count; i++)
        count += states[i].stopped && states[i].blocking_hold.party;
    free(states);
    return count;
}

static void print_gauges(const hlock_snapshot *snapshot)
{
    const struct totals totals = totals_of(snapshot);
    const struct metric metrics[] = {
        {"holders", totals.holders, UNIT_COUNT, "Holds on paths, intents included."},
        {"waiters", totals.waiters, UNIT_COUNT, "Requests waiting for a path."},
        {"semaphore_waiters", totals.semaphore_waiters, UNIT_COUNT, "Requests waiting for a semaphore."},
        {"longest_hold_seconds", (uint64_t)totals.longest_hold_ns, UNIT_NANOSECONDS,
         "Age of the oldest hold on a path."},
        {"longest_wait_seconds", (uint64_t)totals.longest_wait_ns, UNIT_NANOSECONDS,
         "Age of the oldest request waiting for a path."},
        {"abandoned_marks", totals.marks, UNIT_COUNT, "Abandoned marks that nobody has repaired."},
        {"stopped_blockers", count_stopped_blockers(snapshot), UNIT_COUNT,
         "Owners that are in a waiter's way while their process is stopped."},
        {"latch_stuck", snapshot->latch_pid != 0, UNIT_COUNT,
         "1 if a process is stalled inside the library's latch."},
        {"tracing", snapshot->tracing, UNIT_COUNT, "1 while a trace is being recorded."},
        {"segment_size_bytes", snapshot->bytes, UNIT_COUNT, "Size of the segment."},
    };
    print_metrics(snapshot, "gauge", metrics, COUNT_OF(metrics));
}

static void print_tables(const hlock_snapshot *snapshot)
{
    print_heading("table_used", "gauge", "Entries in use in each of the segment's tables.");
    for (size_t i = 0; i < snapshot->table_count; i++) {
        print_series(snapshot, "table_used", "table", snapshot->tables[i]->name);
        print_value(snapshot->tables[i]->used, UNIT_COUNT);
    }
    print_heading("table_capacity", "gauge", "Entries that each of the segment's tables has room for.");
    for (size_t i = 0; i < snapshot->table_count; i++) {
        print_series(snapshot, "table_capacity", "table", snapshot->tables[i]->name);
        print_value(snapshot->tables[i]->capacity, UNIT_COUNT);
    }
}

static void print_all(const hlock_snapshot *snapshot)
{
    print_heading("segment_info", "gauge", "The segment's policy, as a label. Always 1.");
    print_series(snapshot, "segment_info", "policy", hlock_policy_name(snapshot->policy));
    print_value(1, UNIT_COUNT);
    print_counters(snapshot);
    print_gauges(snapshot);
    print_tables(snapshot);
}

static int metrics_main(int argc, char **argv)
{
    option_none(argc, argv);
    operand_segment(argc, argv);

    hlock_snapshot *snapshot;
    int code = cli_take_snapshot(&snapshot);
    if (code)
        return code;
    print_all(snapshot);
    hlock_snapshot_free(snapshot);
    return EXIT_OK;
}

const struct command metrics_command = {
    .name = "metrics",
    .summary = "print counters for Prometheus",
    .usage = "metrics [SEGMENT]\n",
    .help = "Prints a segment's counters and gauges in Prometheus's text format: grants, waits and their\n"
            "time, timeouts, deadlocks, recoveries, marks, and how full each table is. Counters run from\n"
            "the making of the segment.\n",
    .example = "hlock metrics > hlock.prom.new && mv hlock.prom.new hlock.prom\n",
    .run = metrics_main,
};
