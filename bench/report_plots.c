/* A gnuplot script that draws WORKLOAD.svg: for each amount of work, throughput above and waits below. */
#include "bench.h"

enum { PANEL_WIDTH = 620, PANEL_HEIGHT = 340 };

/* By peer. Okabe and Ito's palette, which colour-blind readers can tell apart. */
static const char *const colours[PEER_COUNT] = {"#d55e00", "#0072b2", "#56b4e9", "#009e73", "#000000",
                                                "#cc79a7", "#e69f00", "#f0e442", "#999999"};

static const struct panel {
    const char *axis;
    const char *columns;
    const char *style;
} panels[] = {
    {"millions a second", "1:2:3:4", "yerrorlines"},
    {"99.9th percentile wait, µs", "1:5", "linespoints"},
};

static bool is_in_series(const struct result *result, const struct scenario *series, const struct peer *peer)
{
    return result->scenario.workload == series->workload && result->scenario.work_ns == series->work_ns &&
           (!peer || result->peer == peer) && result->per_second.median > 0;
}

/* With `peer` NULL: for any peer. */
static bool has_points(const struct findings *findings, const struct scenario *series, const struct peer *peer)
{
    for (size_t i = 0; i < findings->result_count; i++)
        if (is_in_series(&findings->results[i], series, peer))
            return true;
    return false;
}

static void print_points(FILE *out, const struct findings *findings, const struct scenario *series,
                         const struct peer *peer)
{
    for (size_t i = 0; i < findings->result_count; i++) {
        const struct result *result = &findings->results[i];
        if (is_in_series(result, series, peer))
            fprintf(out, "%d %g %g %g %g\n", result->scenario.processes, result->per_second.median / 1e6,
                    result->per_second.least / 1e6, result->per_second.most / 1e6, result->wait_p999_ns / 1e3);
    }
    fputs("e\n", out);
}

static void print_panel(FILE *out, const struct findings *findings, const struct scenario *series,
                        const struct panel *panel)
{
    if (series->work_ns)
        fprintf(out, "set title '%g µs of work'\n", series->work_ns / 1e3);
    else
        fputs("set title 'no work'\n", out);
    fprintf(out, "set ylabel '%s'\nplot", panel->axis);
    for (size_t i = 0; i < PEER_COUNT; i++)
        if (has_points(findings, series, peers[i]))
            fprintf(out, " '-' using %s with %s title '%s' lc '%s' lw %d pt %zu ps 0.8,", panel->columns,
                    panel->style, peers[i]->title, colours[i], peers[i] == &peer_hlock ? 3 : 1, 5 + i);
    fputc('\n', out);
    for (size_t i = 0; i < PEER_COUNT; i++)
        if (has_points(findings, series, peers[i]))
            print_points(out, findings, series, peers[i]);
}

static void print_picture(FILE *out, const struct settings *settings, const struct findings *findings,
                          const struct workload *workload)
{
    struct scenario series[LIST_MAX];
    int columns = 0;
    for (int k = 0; k < settings->work_ns.count; k++) {
        series[columns] = (struct scenario){.workload = workload, .work_ns = settings->work_ns.items[k]};
        columns += has_points(findings, &series[columns], NULL);
    }
    if (!columns)
        return;
    const int rows = COUNT_OF(panels);
    fprintf(out, "set terminal svg size %d,%d font 'sans,11' noenhanced background 'white'\n",
            columns * PANEL_WIDTH, rows * PANEL_HEIGHT);
    fprintf(out, "set output '%s.svg'\nset multiplot layout %d,%d title '%s' font ',14'\n", workload->name, rows,
            columns, workload->title);
    for (int row = 0; row < rows; row++)
        for (int column = 0; column < columns; column++)
            print_panel(out, findings, &series[column], &panels[row]);
    fputs("unset multiplot\n", out);
}

void report_plots(FILE *out, const struct settings *settings, const struct findings *findings)
{
    int most = 1;
    fputs("set encoding utf8\nset logscale xy\nset grid\nset key outside right top\nset xlabel 'processes'\n"
          "set format y '%g'\nset yrange [*<0.1:1<*]\nset xtics (",
          out);
    for (int n = 0; n < settings->processes.count; n++) {
        const int processes = settings->processes.items[n];
        fprintf(out, "%s%d", n ? ", " : "", processes);
        most = processes > most ? processes : most;
    }
    fprintf(out, ")\nset xrange [0.8:%g]\n", most * 1.25);
    for (size_t i = 0; i < WORKLOAD_COUNT; i++)
        print_picture(out, settings, findings, &workloads[i]);
}
