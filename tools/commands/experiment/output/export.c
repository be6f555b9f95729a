/* JSON and CSV. Every string in them is one of our own names or a checked script, so none needs escaping. */
#include <inttypes.h>
#include <stdarg.h>

#include "tools/cli/cli.h"
#include "tools/commands/experiment/output/report.h"

enum form { JSON_MEMBERS, CSV_NAMES, CSV_VALUES };

/* The one list of fields below is walked for each form, so that the forms cannot drift apart. */
struct line {
    enum form form;
    bool begun;
};

/* Whether the field's value is to follow. */
static bool begin_field(struct line *line, const char *name)
{
    if (line->begun)
        fputs(line->form == JSON_MEMBERS ? ", " : ",", stdout);
    line->begun = true;
    if (line->form == JSON_MEMBERS)
        printf("\"%s\": ", name);
    else if (line->form == CSV_NAMES)
        fputs(name, stdout);
    return line->form != CSV_NAMES;
}

PRINTF_LIKE(3) static void field(struct line *line, const char *name, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    if (begin_field(line, name))
        vprintf(format, arguments);
    va_end(arguments);
}

static void text_field(struct line *line, const char *name, const char *text)
{
    field(line, name, line->form == JSON_MEMBERS ? "\"%s\"" : "%s", text);
}

static void workload_fields(struct line *line, const struct settings *settings, const struct trial *trial)
{
    if (settings->workload == WORKLOAD_TABLE) {
        field(line, "requests", "%" PRIu32, settings->requests);
        field(line, "records", "%" PRIu32, settings->records);
    } else if (settings->workload == WORKLOAD_LOOP) {
        field(line, "readers", "%" PRIu32, trial->readers);
        field(line, "writers", "%" PRIu32, trial->writers);
        field(line, "count", "%" PRIu32, settings->count);
        field(line, "run", "%" PRIu32, trial->run);
    } else {
        text_field(line, "script", settings->script);
    }
    if (settings->workload != WORKLOAD_LOOP)
        field(line, "interval_ms", "%.3f", (double)settings->interval / 1e6);
    if (settings->workload != WORKLOAD_SCRIPT)
        field(line, "seed", "%" PRId64, settings->seed);
}

/* A kind that no request had has no mean and no worst. */
static void waits_fields(struct line *line, const char *kind, const struct waits *waits)
{
    if (line->form == JSON_MEMBERS && waits->count == 0) {
        field(line, kind, "{\"count\": 0, \"mean\": null, \"worst\": null}");
    } else if (line->form == JSON_MEMBERS) {
        field(line, kind, "{\"count\": %zu, \"mean\": %.3f, \"worst\": %.3f}", waits->count, waits->mean_ms,
              waits->worst_ms);
    } else if (line->form == CSV_NAMES) {
        printf(",%s_count,%s_mean_ms,%s_worst_ms", kind, kind, kind);
    } else if (waits->count == 0) {
        fputs(",0,,", stdout);
    } else {
        printf(",%zu,%.3f,%.3f", waits->count, waits->mean_ms, waits->worst_ms);
    }
}

static void all_waits_fields(struct line *line, const struct settings *settings, const struct result *result)
{
    bool nested = line->form == JSON_MEMBERS;
    struct line inner = {.form = line->form};
    if (nested)
        field(line, "wait_ms", "{");
    waits_fields(&inner, "all", &result->all);
    for (size_t kind = 0; kind < kind_count(settings); kind++)
        waits_fields(&inner, kind_name(settings, kind), &result->waits[kind]);
    if (nested)
        putchar('}');
}

static void rounds_field(struct line *line, const struct result *result)
{
    if (!begin_field(line, "rounds"))
        return;
    if (line->form == JSON_MEMBERS) {
        fputs("[[", stdout);
        print_rounds(result, "\"", ", ", "], [");
        fputs("]]", stdout);
    } else {
        print_rounds(result, "", " ", " | ");
    }
}

static void print_fields(enum form form, const struct settings *settings, const struct result *result)
{
    struct line line = {.form = form};
    text_field(&line, "algorithm", result->trial.algorithm->name);
    text_field(&line, "workload", workload_name(settings->workload));
    field(&line, "flat", "%s", settings->flat ? "true" : "false");
    field(&line, "scale", "%g", settings->scale);
    workload_fields(&line, settings, &result->trial);
    field(&line, "elapsed_s", "%.6f", result->elapsed_s);
    field(&line, "violations", "%zu", result->violations);
    all_waits_fields(&line, settings, result);
    if (settings->workload == WORKLOAD_SCRIPT)
        rounds_field(&line, result);
}

void export_json(const struct settings *settings, const struct result *results, size_t count)
{
    putchar('[');
    for (size_t i = 0; i < count; i++) {
        fputs(i ? ",\n {" : "{", stdout);
        print_fields(JSON_MEMBERS, settings, &results[i]);
        putchar('}');
    }
    puts("]");
}

void export_csv(const struct settings *settings, const struct result *results, size_t count)
{
    print_fields(CSV_NAMES, settings, &(struct result){.trial = trial_at(settings, 0)});
    putchar('\n');
    for (size_t i = 0; i < count; i++) {
        print_fields(CSV_VALUES, settings, &results[i]);
        putchar('\n');
    }
}
