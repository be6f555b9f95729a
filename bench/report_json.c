/* The findings as JSON. Every string is the benchmark's own, and none needs escaping. */
#include "bench.h"

#include <math.h>

static void print_number(FILE *out, const char *key, double value)
{
    if (isfinite(value))
        fprintf(out, ", \"%s\": %.6g", key, value);
    else
        fprintf(out, ", \"%s\": null", key);
}

static void print_figure(FILE *out, const struct figure *figure)
{
    fprintf(out, "{\"title\": \"%s\"", figure->title);
    print_number(out, "value", figure->value);
    if (figure->comparison != NO_TARGET) {
        print_number(out, figure->comparison == AT_LEAST ? "at_least" : "at_most", figure->target);
        fprintf(out, ", \"met\": %s", figure_is_met(figure) ? "true" : "false");
    }
    fprintf(out, ", \"unit\": \"%s\", \"basis\": \"%s\"}", figure->unit + (*figure->unit == ' '), figure->basis);
}

static void print_result(FILE *out, const struct result *result)
{
    const struct scenario *scenario = &result->scenario;
    fprintf(out, "{\"workload\": \"%s\", \"processes\": %d, \"work_ns\": %d, \"peer\": \"%s\"",
            scenario->workload->name, scenario->processes, scenario->work_ns, result->peer->name);
    print_number(out, "trial_ms", (double)result->duration_ns / MILLISECOND);
    print_number(out, "per_second", result->per_second.median);
    print_number(out, "per_second_least", result->per_second.least);
    print_number(out, "per_second_most", result->per_second.most);
    print_number(out, "slowest_share", result->slowest_share);
    if (scenario->workload->setter)
        print_number(out, "sets_per_second", result->sets_per_second);
    print_number(out, "wait_p50_ns", result->wait_p50_ns);
    print_number(out, "wait_p99_ns", result->wait_p99_ns);
    print_number(out, "wait_p999_ns", result->wait_p999_ns);
    print_number(out, "wait_max_ns", result->wait_max_ns);
    fputc('}', out);
}

void report_json(FILE *out, const struct settings *settings, const struct findings *findings)
{
    fprintf(out, "{\"version\": \"%s\", \"machine\": \"%s\", \"rounds\": %d,\n \"targets\": [", hlock_version(),
            machine_description(), settings->rounds);
    for (size_t i = 0; i < findings->figure_count; i++) {
        fputs(i ? ",\n  " : "\n  ", out);
        print_figure(out, &findings->figures[i]);
    }
    fputs("],\n \"results\": [", out);
    for (size_t i = 0; i < findings->result_count; i++) {
        fputs(i ? ",\n  " : "\n  ", out);
        print_result(out, &findings->results[i]);
    }
    fputs("]}\n", out);
}
