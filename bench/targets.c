/* The throughput that hlock is held to: ratios within one run. */
#include "bench.h"

#include <string.h>

#define LEAST_FAIR_SHARE 0.5
#define MOST_KEY_COST 2

static const struct target {
    enum workload_id workload;
    int processes;
    const struct peer *rival;
    int rival_processes;
    int work_ns;
    double ratio;
} targets[] = {
    {KEY_WRITE, 1, &peer_rwlock, 1, 0, 0.9},
    {ROWS, 1, &peer_bdb, 1, 0, 5},
    {ROWS, 2, &peer_bdb, 2, 0, 15},
    {ROWS, 2, &peer_hlock, 1, 0, 1.6},
    {NEW_ROWS, 2, &peer_bdb, 2, 0, 3},
    {KEY_READ, 2, &peer_rwlock, 2, 0, 2},
    {KEY_WRITE, 8, &peer_rwlock, 8, 0, 2},
    {KEY_MIXED, 8, &peer_rwlock, 8, 0, 0.8},
    {UPGRADE, 1, &peer_boost, 1, 0, 1},
    {CELL, 2, &peer_rwlock, 2, 0, 2},
    {RANDOM_ROWS, 1, &peer_bdb, 1, 0, 3},
    {RANDOM_ROWS, 2, &peer_stripes, 2, 0, 0.6},
    {MILLION_ROWS, 1, &peer_bdb, 1, 0, 2},
    {TRANSACTION, 1, &peer_bdb, 1, 0, 1.5},
    {TRANSACTION, 2, &peer_bdb, 2, 0, 6},
    {TABLE_READS, 8, &peer_bdb, 8, 0, 4},
    {PERMIT, 1, &peer_sem, 1, 0, 0.4},
    {FOUR_PERMITS, 8, &peer_sem, 8, 0, 0.25},
    {KEY_MIXED, 32, &peer_rwlock, 32, 1000, 0.7},
    {REFUSED, 1, &peer_flock, 1, 0, 0.7},
    {REFUSED_CROWD, 1, &peer_flock, 1, 0, 0.7},
    {OPEN, 1, &peer_flock, 1, 0, 3},
    {OPEN_CROWD, 1, &peer_flock, 1, 0, 3},
};

static struct scenario scenario_of(const struct target *target, int processes)
{
    return (struct scenario){
        .workload = &workloads[target->workload], .processes = processes, .work_ns = target->work_ns};
}

bool targets_need(const struct scenario *scenario, const struct peer *peer)
{
    for (const struct target *target = targets; target < targets + COUNT_OF(targets); target++) {
        const struct scenario ours = scenario_of(target, target->processes);
        const struct scenario theirs = scenario_of(target, target->rival_processes);
        if ((scenario_equals(scenario, &ours) && (!peer || peer == &peer_hlock)) ||
            (scenario_equals(scenario, &theirs) && (!peer || peer == target->rival)))
            return true;
    }
    return false;
}

static void judge_ratio(struct findings *findings, const struct target *target)
{
    const struct scenario scenario = scenario_of(target, target->processes);
    const struct scenario rival_scenario = scenario_of(target, target->rival_processes);
    const struct result *ours = result_find(findings, &scenario, &peer_hlock);
    const struct result *theirs = result_find(findings, &rival_scenario, target->rival);
    if (!ours || !theirs)
        return;
    const double ratio = ours->per_second.median / theirs->per_second.median;
    struct figure *figure = figure_add(findings, ratio, "x", AT_LEAST, target->ratio);
    char work[TEXT_MAX / 4] = "";
    if (target->work_ns)
        SET_TEXT(work, ", %g µs of work", target->work_ns / 1e3);
    SET_TEXT(figure->title, "%s%s, %d %s, against %s", scenario.workload->title, work, target->processes,
             target->processes == 1 ? "process" : "processes",
             target->rival == &peer_hlock ? "hlock with one" : target->rival->title);
    SET_TEXT(figure->basis, "%.3g and %.3g million a second", ours->per_second.median / 1e6,
             theirs->per_second.median / 1e6);
    if (scenario.workload->setter) {
        const size_t used = strlen(figure->basis);
        snprintf(figure->basis + used, sizeof figure->basis - used, ", under %.0f and %.0f sets a second",
                 ours->sets_per_second, theirs->sets_per_second);
    }
}

/* The promise to a program that moves from a pthread lock. */
static void judge_key_cost(struct findings *findings)
{
    for (enum workload_id id = KEY_WRITE; id <= KEY_READ; id++) {
        const struct scenario alone = {.workload = &workloads[id], .processes = 1};
        const struct result *ours = result_find(findings, &alone, &peer_hlock);
        const struct result *theirs = result_find(findings, &alone, &peer_rwlock);
        if (!ours || !theirs)
            continue;
        const double cost = theirs->per_second.median / ours->per_second.median;
        struct figure *figure = figure_add(findings, cost, "x", AT_MOST, MOST_KEY_COST);
        SET_TEXT(figure->title, "Cost of %s, uncontended, against a pthread_rwlock pair", workloads[id].title);
        SET_TEXT(figure->basis, "%.3g and %.3g ns", 1e9 / ours->per_second.median, 1e9 / theirs->per_second.median);
    }
}

static bool is_contended(const struct result *result)
{
    return result->peer == &peer_hlock && result->scenario.workload->contended && result->scenario.processes > 1;
}

static void judge_share(struct findings *findings, const struct result *result, const char *title)
{
    struct figure *figure = figure_add(findings, result->slowest_share, "x", AT_LEAST, LEAST_FAIR_SHARE);
    SET_TEXT(figure->title, "Slowest process against an even share: %s", title);
    SET_TEXT(figure->basis, "%s, %d processes, %d ns of work", result->scenario.workload->name,
             result->scenario.processes, result->scenario.work_ns);
}

static void judge_fairness(struct findings *findings)
{
    const struct result *worst = NULL;
    for (size_t i = 0; i < findings->result_count; i++) {
        const struct result *result = &findings->results[i];
        if (!is_contended(result))
            continue;
        if (targets_need(&result->scenario, result->peer))
            judge_share(findings, result, result->scenario.workload->title);
        if (!worst || result->slowest_share < worst->slowest_share)
            worst = result;
    }
    if (worst)
        judge_share(findings, worst, "the worst contended row");
}

void targets_judge(struct findings *findings)
{
    for (size_t i = 0; i < COUNT_OF(targets); i++)
        judge_ratio(findings, &targets[i]);
    judge_key_cost(findings);
    judge_fairness(findings);
}
