/* The benchmark: plans the trials, runs them round by round, and writes what it found. */
#include "bench.h"

#include <errno.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

enum { TARGET_TRIAL_FACTOR = 3 };

struct samples {
    double per_second[ROUNDS_MAX];
    double slowest_share[ROUNDS_MAX];
    double sets_per_second[ROUNDS_MAX];
};

static struct settings settings;
static struct findings findings;

/* Processes that share a core need several turns each before their shares mean anything. */
static int64_t trial_duration(const struct scenario *scenario)
{
    const double crowding = sqrt(fmax(1, (double)scenario->processes / core_count()));
    const int weight = targets_need(scenario, NULL) ? TARGET_TRIAL_FACTOR : 1;
    return (int64_t)((double)settings.duration_ns * crowding * weight);
}

static bool is_planned(const struct scenario *scenario)
{
    const struct workload *workload = scenario->workload;
    if (workload->setter || workload->alone)
        return scenario->processes == (workload->alone ? 1 : 2) && !scenario->work_ns;
    return !workload->on_request || settings.rows_chosen || targets_need(scenario, NULL);
}

static void plan_scenario(const struct scenario *scenario)
{
    if (!is_planned(scenario))
        return;
    for (size_t i = 0; i < PEER_COUNT; i++) {
        const bool wanted = settings.peers[i] && (!settings.targets_only || targets_need(scenario, peers[i]));
        if (wanted && scenario->workload->suits(peers[i]) && !result_find(&findings, scenario, peers[i]))
            findings.results[findings.result_count++] =
                (struct result){.scenario = *scenario, .peer = peers[i], .duration_ns = trial_duration(scenario)};
    }
}

static void plan_workload(const struct workload *workload)
{
    for (int k = 0; k < settings.work_ns.count; k++)
        for (int n = 0; n < settings.processes.count; n++)
            plan_scenario(&(struct scenario){workload, settings.processes.items[n], settings.work_ns.items[k]});
}

static void run_round(struct samples *samples, int round)
{
    fprintf(stderr, "bench: round %d of %d\n", round + 1, settings.rounds);
    for (size_t step = 0; step < findings.result_count; step++) {
        /* Every other round runs backwards, so that no peer always follows the same one. */
        const size_t i = round % 2 ? findings.result_count - 1 - step : step;
        const struct result *result = &findings.results[i];
        const struct outcome outcome = trial_run(&result->scenario, result->peer, result->duration_ns, NULL);
        samples[i].per_second[round] = outcome.per_second;
        samples[i].slowest_share[round] = outcome.slowest_share;
        samples[i].sets_per_second[round] = outcome.sets_per_second;
    }
}

static void measure_throughput(void)
{
    struct samples *samples = calloc(findings.result_count, sizeof *samples);
    if (!samples)
        die("out of memory");
    for (int round = 0; round < settings.rounds; round++)
        run_round(samples, round);
    for (size_t i = 0; i < findings.result_count; i++) {
        struct result *result = &findings.results[i];
        result->per_second = spread_of(samples[i].per_second, settings.rounds);
        result->slowest_share = quantile(samples[i].slowest_share, settings.rounds, 0.5);
        result->sets_per_second = quantile(samples[i].sets_per_second, settings.rounds, 0.5);
    }
    free(samples);
}

static void measure_waits(void)
{
    fputs("bench: timing the waits\n", stderr);
    for (size_t i = 0; i < findings.result_count; i++) {
        struct result *result = &findings.results[i];
        struct histogram waits = {0};
        trial_run(&result->scenario, result->peer, result->duration_ns, &waits);
        result->wait_p50_ns = histogram_quantile(&waits, 0.5);
        result->wait_p99_ns = histogram_quantile(&waits, 0.99);
        result->wait_p999_ns = histogram_quantile(&waits, 0.999);
        result->wait_max_ns = (double)waits.most;
    }
}

static void run_studies(void)
{
    for (size_t i = 0; i < STUDY_COUNT; i++) {
        if (!settings.studies[i] || (settings.targets_only && studies[i].has_no_target))
            continue;
        fprintf(stderr, "bench: study: %s\n", studies[i].name);
        studies[i].run(&settings, &findings);
        scratch_drop_segments();
    }
}

static void write_report(const char *name, void (*report)(FILE *, const struct settings *, const struct findings *))
{
    FILE *file = fopen(name, "we");
    if (file)
        report(file, &settings, &findings);
    if (!file || ferror(file) || fclose(file))
        die("cannot write %s/%s: %s", settings.output, name, strerror(errno));
}

static void run_gnuplot(int index)
{
    (void)index;
    execlp("gnuplot", "gnuplot", "plots.gp", NULL);
    fprintf(stderr, "bench: no plots: cannot run gnuplot (Debian: gnuplot-nox): %s\n", strerror(errno));
}

static void write_reports(void)
{
    if (chdir(settings.output))
        die("cannot enter %s: %s", settings.output, strerror(errno));
    write_report("results.json", report_json);
    write_report("results.md", report_markdown);
    write_report("plots.gp", report_plots);
    child_start(run_gnuplot, 0);
    children_join();
    fprintf(stderr, "bench: the results are in %s\n", settings.output);
}

int main(int argc, char **argv)
{
    settings_parse(&settings, argc, argv);
    if (mkdir(settings.output, 0777) && errno != EEXIST)
        die("cannot make %s: %s", settings.output, strerror(errno));
    system_start();

    for (size_t i = 0; i < WORKLOAD_COUNT; i++)
        if (settings.workloads[i])
            plan_workload(&workloads[i]);
    if (findings.result_count) {
        measure_throughput();
        measure_waits();
        targets_judge(&findings);
    }
    run_studies();
    if (!findings.result_count && !findings.figure_count)
        die("the options leave nothing to measure; cell needs 2 processes and no work; refused and open, 1 and no "
            "work");

    report_summary(stdout, &settings, &findings);
    fflush(stdout);
    write_reports();
    return EXIT_SUCCESS;
}
