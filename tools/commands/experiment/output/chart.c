/* The three pictures, as gnuplot commands. Only numbers and our own names go into them. */
#include <inttypes.h>

#include "tools/cli/cli.h"
#include "tools/commands/experiment/output/plot.h"
#include "tools/report/format.h"

/* Okabe and Ito's colours, which most colour-blind people can tell apart. */
#define BLUE 0x0072B2
#define VERMILION 0xD55E00
#define GREEN 0x009E73
#define GREY 0xBBBBBB
static const unsigned line_colours[] = {VERMILION, BLUE, GREEN, 0xCC79A7, 0xE69F00, 0x56B4E9, 0x000000};

#define WIDTH 960
#define BAR_PIXELS 26
#define SPAN_PIXELS 15
#define SPANS_LABELLED_MAX 40

struct chart {
    FILE *script;
    const char *terminal;
    const struct settings *settings;
    const struct result *results;
};

static void begin(const struct chart *chart, size_t height, size_t rows, size_t columns)
{
    bool svg = chart->terminal[0] == 's';
    fprintf(chart->script,
            "set terminal %s size %d,%zu font 'sans,%d' noenhanced background 'white'\n"
            "set border 3 linecolor '#555555'\n"
            "set tics nomirror out scale 0.5\n"
            "set style fill solid noborder\n"
            "set multiplot layout %zu,%zu title '%s'\n",
            chart->terminal, WIDTH, height, svg ? 13 : 10, rows, columns, plan_describe(chart->settings).text);
}

static double larger(double a, double b)
{
    return a > b ? a : b;
}

/* A range that is never empty, with room for what is drawn at its end. */
static double axis_end(double largest, double margin)
{
    return largest > 0 ? largest * margin : 1;
}

/* ---- table: the algorithms side by side ---- */

static void write_table_data(const struct chart *chart, double *longest_s)
{
    fputs("$runs << END\n", chart->script);
    for (size_t i = 0; i < chart->settings->algorithm_count; i++) {
        const struct result *result = &chart->results[i];
        const struct algorithm *algorithm = result->trial.algorithm;
        fprintf(chart->script, "%zu %s %f %f %f %u\n", i, algorithm->name, result->elapsed_s,
                result->all.mean_ms / 1e3, result->all.worst_ms / 1e3,
                algorithm->intents == INTENTS_AUTOMATIC ? (unsigned)BLUE : GREY);
        *longest_s = larger(*longest_s, result->elapsed_s);
    }
    fputs("END\n", chart->script);
}

static void chart_table(const struct chart *chart)
{
    static const char *const titles[] = {"elapsed (s)", "mean wait (s)", "worst wait (s)"};
    size_t count = chart->settings->algorithm_count;
    double longest_s = 0;
    write_table_data(chart, &longest_s);
    begin(chart, 110 + BAR_PIXELS * count, 1, COUNT_OF(titles));
    fprintf(chart->script,
            "unset key\nunset xtics\nset border 2\nset ytics scale 0\n"
            "set xrange [0:%f]\nset yrange [%zu - 0.4:-0.6]\nset tmargin 4\n",
            axis_end(longest_s, 1.25), count);
    for (size_t panel = 0; panel < COUNT_OF(titles); panel++) {
        double left = 0.14 + 0.285 * (double)panel;
        fprintf(chart->script,
                "set lmargin at screen %f\nset rmargin at screen %f\nset title '%s'\nc = %zu\n"
                "plot $runs using c:1:(0):c:($1 - 0.35):($1 + 0.35):6%s with boxxyerror linecolor rgb variable, "
                "$runs using c:1:(sprintf('%%.%df', column(c))) with labels left offset 0.5,0\n"
                "unset ytics\n",
                left, left + 0.27, titles[panel], panel + 3, panel == 0 ? ":ytic(2)" : "", longest_s < 0.1 ? 3 : 2);
    }
}

/* ---- loop: the mean and the worst wait of each side, against the side that is swept ---- */

struct axes {
    bool by_readers; /* the other side has a line for each of its values */
    const struct sweep *along, *across;
};

static struct axes axes_of(const struct settings *settings)
{
    if (settings->readers.count == 1 && settings->writers.count > 1)
        return (struct axes){false, &settings->writers, &settings->readers};
    return (struct axes){true, &settings->readers, &settings->writers};
}

/* Writes the block $lineN, and raises `largest` (the mean, then the worst) to what is in it. */
static void write_line_data(const struct chart *chart, const struct axes *axes, size_t line, double largest[2])
{
    const struct settings *settings = chart->settings;
    size_t algorithm = line / axes->across->count, fixed = line % axes->across->count;
    fprintf(chart->script, "$line%zu << END\n", line);
    for (size_t i = 0; i < axes->along->count; i++) {
        size_t r = axes->by_readers ? i : fixed, w = axes->by_readers ? fixed : i;
        size_t point = (algorithm * settings->readers.count + r) * settings->writers.count + w;
        struct result mean = result_mean(&chart->results[point * settings->runs], settings->runs);
        fprintf(chart->script, "%" PRIu32, axes->along->values[i]);
        for (size_t side = ACTION_READ; side <= ACTION_WRITE; side++) {
            const struct waits *waits = &mean.waits[side];
            if (waits->count > 0)
                fprintf(chart->script, " %f %f", waits->mean_ms, waits->worst_ms);
            else
                fputs(" NaN NaN", chart->script);
            largest[0] = larger(largest[0], waits->mean_ms);
            largest[1] = larger(largest[1], waits->worst_ms);
        }
        fputc('\n', chart->script);
    }
    fputs("END\n", chart->script);
}

static void write_x_axis(FILE *script, const struct axes *axes)
{
    uint32_t most = 0;
    fputs("set xtics (", script);
    for (size_t i = 0; i < axes->along->count; i++) {
        fprintf(script, "%s%" PRIu32, i ? ", " : "", axes->along->values[i]);
        most = axes->along->values[i] > most ? axes->along->values[i] : most;
    }
    fprintf(script, ")\nset xrange [0:%" PRIu32 "]\n", most + 1);
}

static void write_x_label(FILE *script, const struct axes *axes)
{
    fprintf(script, "set xlabel '%s", axes->by_readers ? "readers" : "writers");
    if (axes->across->count == 1)
        fprintf(script, " (%s: %" PRIu32 ")", axes->by_readers ? "writers" : "readers", axes->across->values[0]);
    fputs("'\n", script);
}

static void plot_lines(const struct chart *chart, const struct axes *axes, size_t lines, size_t column)
{
    for (size_t line = 0; line < lines; line++) {
        fprintf(chart->script,
                "%s $line%zu using 1:%zu with linespoints linewidth 2 pointtype %zu pointsize 0.7 dashtype %zu "
                "linecolor rgb %u title '%s",
                line ? "," : "plot", line, column, 5 + 2 * (line % 5), 1 + line / COUNT_OF(line_colours) % 5,
                line_colours[line % COUNT_OF(line_colours)],
                chart->settings->algorithms[line / axes->across->count]->name);
        if (axes->across->count > 1)
            fprintf(chart->script, ", writers: %" PRIu32, axes->across->values[line % axes->across->count]);
        fputc('\'', chart->script);
    }
    fputc('\n', chart->script);
}

static void chart_loop(const struct chart *chart)
{
    struct axes axes = axes_of(chart->settings);
    size_t lines = chart->settings->algorithm_count * axes.across->count;
    double largest[2] = {0};
    for (size_t line = 0; line < lines; line++)
        write_line_data(chart, &axes, line, largest);

    size_t key_rows = (lines + 2) / 3, key_pixels = 20 * key_rows + 10, height = 660 + key_pixels;
    begin(chart, height, 2, 2);
    write_x_axis(chart->script, &axes);
    fprintf(chart->script,
            "set grid ytics linecolor '#dddddd' linetype 1\n"
            "set key at screen 0.5, screen %f center top vertical maxrows %zu Left reverse\n",
            (double)key_pixels / (double)height, key_rows);
    for (size_t panel = 0; panel < 4; panel++) {
        size_t worst = panel / 2, side = panel % 2;
        double left = 0.08 + 0.49 * (double)side, top = 1 - (65 + 310 * (double)worst) / (double)height;
        fprintf(chart->script,
                "set lmargin at screen %f\nset rmargin at screen %f\nset tmargin at screen %f\n"
                "set bmargin at screen %f\nset title '%s wait of %s (ms)'\nset yrange [0:%f]\n",
                left, left + 0.4, top, top - 220 / (double)height, worst ? "worst" : "mean",
                side == ACTION_READ ? "readers" : "writers", axis_end(largest[worst], 1.05));
        /* Under the upper panels, the label would run into the titles of the lower ones. */
        if (worst)
            write_x_label(chart->script, &axes);
        plot_lines(chart, &axes, lines, 2 + 2 * side + worst);
        fputs("unset key\n", chart->script);
    }
}

/* ---- script: a timeline for each algorithm ---- */

static void write_bar(FILE *script, size_t row, const char *label, int64_t from_ns, int64_t to_ns, double thickness,
                      unsigned colour)
{
    fprintf(script, "%zu %s %f %f %f %u\n", row, label, (double)from_ns / 1e6, (double)to_ns / 1e6, thickness / 2,
            colour);
}

static void write_timeline_data(FILE *script, size_t index, const struct result *result)
{
    fprintf(script, "$spans%zu << END\n", index);
    for (size_t row = 0; row < result->span_count; row++) {
        const struct span *span = &result->spans[row];
        const struct planned_request *request = &span->request;
        int64_t writing_ns = request->action == ACTION_READ    ? span->left_ns
                             : request->action == ACTION_WRITE ? span->entered_ns
                                                               : span->writing_ns;
        write_bar(script, row, request->label, span->asked_ns, span->entered_ns, 0.3, GREY);
        if (request->action != ACTION_WRITE)
            write_bar(script, row, request->label, span->entered_ns, writing_ns, 0.8, BLUE);
        if (request->action != ACTION_READ)
            write_bar(script, row, request->label, writing_ns, span->left_ns, 0.8, VERMILION);
    }
    fputs("END\n", script);
}

static void chart_script(const struct chart *chart)
{
    size_t count = chart->settings->algorithm_count, spans = chart->results->span_count;
    double longest_s = 0;
    for (size_t i = 0; i < count; i++) {
        write_timeline_data(chart->script, i, &chart->results[i]);
        longest_s = larger(longest_s, chart->results[i].elapsed_s);
    }
    bool labelled = spans <= SPANS_LABELLED_MAX;
    size_t columns = count > 1 ? 2 : 1, rows = (count + columns - 1) / columns;
    begin(chart, 40 + rows * (120 + SPAN_PIXELS * (labelled ? spans : SPANS_LABELLED_MAX)), rows, columns);
    fprintf(chart->script,
            "set xrange [0:%f]\nset yrange [%zu - 0.3:-0.7]\nset ytics scale 0\nset rmargin 4\nunset key\n"
            "set xlabel 'ms (grey: waiting; blue: reading; orange: writing)'\n",
            axis_end(longest_s * 1e3, 1.02), spans);
    for (size_t i = 0; i < count; i++) {
        const struct result *result = &chart->results[i];
        fprintf(chart->script,
                "set title '%s: %zu round%s'\n"
                "plot $spans%zu using 3:1:3:4:($1 - $5):($1 + $5):6%s with boxxyerror linecolor rgb variable\n",
                result->trial.algorithm->name, result->rounds, format_plural(result->rounds), i,
                labelled ? ":ytic(2)" : "");
    }
}

void chart_write(FILE *script, const char *terminal, const struct settings *settings, const struct result *results)
{
    const struct chart chart = {script, terminal, settings, results};
    if (settings->workload == WORKLOAD_TABLE)
        chart_table(&chart);
    else if (settings->workload == WORKLOAD_LOOP)
        chart_loop(&chart);
    else
        chart_script(&chart);
    fputs("unset multiplot\n", script);
}
