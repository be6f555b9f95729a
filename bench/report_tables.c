/* The findings as tables: the chief ones for the terminal, and all of them for the manual. */
#include "bench.h"
#include "grid.h"

#include <math.h>
#include <string.h>

static void add_duration(struct grid *grid, double ns)
{
    if (isnan(ns))
        grid_add(grid, "-");
    else if (ns < 999.5)
        grid_add(grid, "%.0f ns", ns);
    else if (ns < 999.5e3)
        grid_add(grid, "%.3g µs", ns / 1e3);
    else
        grid_add(grid, "%.*f ms", ns < 1e7, ns / 1e6);
}

static void add_work(struct grid *grid, int work_ns)
{
    if (work_ns)
        add_duration(grid, work_ns);
    else
        grid_add(grid, "none");
}

/* The median, and half the range of the rounds. */
static void add_rate(struct grid *grid, const struct result *result)
{
    const struct spread *rate = &result->per_second;
    grid_add(grid, "%.3g ±%.0f%%", rate->median / 1e6,
             rate->median > 0 ? 50 * (rate->most - rate->least) / rate->median : 0);
}

static void add_verdict(struct grid *grid, const struct figure *figure)
{
    if (figure->comparison == NO_TARGET) {
        grid_add_each(grid, "none|-");
        return;
    }
    grid_add(grid, "%s %g%s", figure->comparison == AT_LEAST ? "≥" : "≤", figure->target, figure->unit);
    grid_add(grid, "%s", figure_is_met(figure) ? "yes" : "NO");
}

static void print_targets(FILE *out, const struct findings *findings)
{
    struct grid grid = {.alignment = "lrrll"};
    grid_add_each(&grid, "what|measured|target|met|from");
    for (size_t i = 0; i < findings->figure_count; i++) {
        const struct figure *figure = &findings->figures[i];
        grid_add(&grid, "%s", figure->title);
        grid_add(&grid, "%.2f%s", figure->value, figure->unit);
        add_verdict(&grid, figure);
        grid_add(&grid, "%s", figure->basis);
    }
    grid_finish(&grid, out, "## Targets");
}

/* Lists the peers that beat `ours`, and returns whether there is any. */
static bool list_winners(const struct findings *findings, const struct result *ours, char *text, size_t size)
{
    *text = '\0';
    for (size_t i = 0; i < PEER_COUNT; i++) {
        const struct result *theirs = result_find(findings, &ours->scenario, peers[i]);
        if (!theirs || theirs->per_second.median <= ours->per_second.median)
            continue;
        const size_t used = strlen(text);
        snprintf(text + used, size - used, "%s%s %.2fx%s", used ? ", " : "", theirs->peer->title,
                 theirs->per_second.median / ours->per_second.median,
                 theirs->per_second.least <= ours->per_second.most ? " (~)" : "");
    }
    return *text;
}

static void print_losses(FILE *out, const struct findings *findings)
{
    struct grid grid = {.alignment = "lrrrl"};
    grid_add_each(&grid, "workload|work|processes|hlock, M/s|faster peers");
    for (size_t i = 0; i < findings->result_count; i++) {
        const struct result *result = &findings->results[i];
        char winners[4 * TEXT_MAX];
        if (result->peer != &peer_hlock || !list_winners(findings, result, winners, sizeof winners))
            continue;
        grid_add(&grid, "%s", result->scenario.workload->title);
        add_work(&grid, result->scenario.work_ns);
        grid_add(&grid, "%d", result->scenario.processes);
        add_rate(&grid, result);
        grid_add(&grid, "%s", winners);
    }
    grid_finish(&grid, out,
                "## Where a peer wins\n\nThe peer's throughput over hlock's. (~): their rounds overlap.");
}

static void add_details(struct grid *grid, const struct findings *findings, const struct result *result)
{
    const struct result *ours = result_find(findings, &result->scenario, &peer_hlock);
    add_work(grid, result->scenario.work_ns);
    grid_add(grid, "%d", result->scenario.processes);
    grid_add(grid, "%s", result->peer->title);
    add_rate(grid, result);
    if (ours && ours != result)
        grid_add(grid, "%.2fx", ours->per_second.median / result->per_second.median);
    else
        grid_add(grid, "%s", "");
    grid_add(grid, "%.2f", result->slowest_share);
    add_duration(grid, result->wait_p50_ns);
    add_duration(grid, result->wait_p99_ns);
    add_duration(grid, result->wait_p999_ns);
    add_duration(grid, result->wait_max_ns);
}

static void print_details(FILE *out, const struct findings *findings, const struct workload *workload)
{
    struct grid grid = {.alignment = "rrlrrrrrrr"};
    grid_add_each(&grid, "work|processes|peer|M/s|hlock is|least share|wait p50|p99|p99.9|longest");
    for (size_t i = 0; i < findings->result_count; i++)
        if (findings->results[i].scenario.workload == workload)
            add_details(&grid, findings, &findings->results[i]);
    char heading[TEXT_MAX];
    SET_TEXT(heading, "### %s", workload->title);
    grid_finish(&grid, out, heading);
}

static void add_throughput_row(struct grid *grid, const struct settings *settings, const struct findings *findings,
                               struct scenario scenario, const struct peer *peer)
{
    const struct result *results[LIST_MAX];
    bool measured = false;
    for (int n = 0; n < settings->processes.count; n++) {
        scenario.processes = settings->processes.items[n];
        results[n] = result_find(findings, &scenario, peer);
        measured = measured || results[n];
    }
    if (!measured)
        return;
    add_work(grid, scenario.work_ns);
    grid_add(grid, "%s", peer->title);
    for (int n = 0; n < settings->processes.count; n++)
        if (results[n])
            add_rate(grid, results[n]);
        else
            grid_add(grid, "%s", "");
}

static void print_throughput(FILE *out, const struct settings *settings, const struct findings *findings,
                             const struct workload *workload)
{
    char alignment[2 + LIST_MAX + 1] = "rl";
    memset(alignment + 2, 'r', settings->processes.count);
    struct grid grid = {.alignment = alignment};
    grid_add_each(&grid, "work|peer");
    for (int n = 0; n < settings->processes.count; n++)
        grid_add(&grid, "%d", settings->processes.items[n]);
    for (int k = 0; k < settings->work_ns.count; k++) {
        const struct scenario scenario = {.workload = workload, .work_ns = settings->work_ns.items[k]};
        for (size_t i = 0; i < PEER_COUNT; i++)
            add_throughput_row(&grid, settings, findings, scenario, peers[i]);
    }
    char heading[TEXT_MAX];
    SET_TEXT(heading, "### %s", workload->title);
    grid_finish(&grid, out, heading);
}

static void print_method(FILE *out, const struct settings *settings)
{
    fprintf(
        out,
        "hlock %s on %s.\n"
        "Processes are pinned round the cores. Rounds: %d, each with every peer in turn, for %lld ms or more.\n"
        "M/s is millions of lock and unlock pairs a second: the median round, ± half the range of the rounds.\n",
        hlock_version(), machine_description(), settings->rounds, (long long)(settings->duration_ns / MILLISECOND));
}

static void print_all_details(FILE *out, const struct findings *findings)
{
    if (!findings->result_count)
        return;
    fputs(
        "\n## Shares and waits\n\n"
        "The least share is the slowest process's, where 1 is even. A wait is the time in the lock call, with one\n"
        "reading of the clock, from a pass of its own.\n",
        out);
    for (size_t i = 0; i < WORKLOAD_COUNT; i++)
        print_details(out, findings, &workloads[i]);
}

void report_summary(FILE *out, const struct settings *settings, const struct findings *findings)
{
    print_method(out, settings);
    print_all_details(out, findings);
    print_losses(out, findings);
    print_targets(out, findings);
}

void report_markdown(FILE *out, const struct settings *settings, const struct findings *findings)
{
    print_method(out, settings);
    print_targets(out, findings);
    print_losses(out, findings);
    if (findings->result_count)
        fputs("\n## Throughput\n\nIn M/s, by the number of processes.\n", out);
    for (size_t i = 0; i < WORKLOAD_COUNT; i++)
        print_throughput(out, settings, findings, &workloads[i]);
    print_all_details(out, findings);
}
