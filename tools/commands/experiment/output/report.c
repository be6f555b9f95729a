#include "tools/commands/experiment/output/report.h"

#include <inttypes.h>
#include <stdlib.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "tools/report/format.h"
#include "tools/text/text.h"

#define NAME_WIDTH 16
#define ELAPSED_WIDTH 9
#define WAIT_WIDTH_MIN 7
#define FINE_BELOW_MS 100 /* whole milliseconds would say too little about a shorter run */

/* Nobody waits longer than all the work would take, done one piece at a time. */
static double longest_wait_ms(const struct settings *settings)
{
    double longest = 0;
    for (size_t i = 0; i < trial_count(settings) / settings->algorithm_count; i += settings->runs) {
        struct trial trial = trial_at(settings, i);
        struct plan plan = plan_make(settings, &trial);
        double total = 0;
        for (size_t r = 0; r < plan.request_count; r++)
            total += (double)(plan.requests[r].read_ns + plan.requests[r].write_ns) / 1e6;
        longest = total > longest ? total : longest;
        free(plan.requests);
    }
    return longest;
}

static void print_column_names(const struct table *table)
{
    const struct settings *settings = table->settings;
    fputs(text_style(STYLE_BOLD), stdout);
    if (settings->workload == WORKLOAD_TABLE) {
        printf("%*s", NAME_WIDTH + ELAPSED_WIDTH, "");
        for (size_t kind = 0; kind < KIND_COUNT; kind++)
            printf("  %*s", table->wait_width, kind < ACTION_COUNT ? "table" : "record");
        putchar('\n');
    }
    printf("%-*s", NAME_WIDTH, "algorithm");
    if (settings->workload == WORKLOAD_LOOP)
        fputs("  readers  writers", stdout);
    printf("%*s", ELAPSED_WIDTH, "elapsed");
    for (size_t kind = 0; kind < kind_count(settings); kind++)
        printf("  %*s", table->wait_width, action_name((enum action)(kind % ACTION_COUNT)));
    printf("%s%s\n", settings->workload == WORKLOAD_SCRIPT ? "  rounds" : "", text_style(STYLE_PLAIN));
}

static bool is_too_wide(const struct table *table)
{
    struct winsize size;
    return table->settings->workload == WORKLOAD_TABLE && ioctl(STDOUT_FILENO, TIOCGWINSZ, &size) == 0 &&
           size.ws_col > 0 && NAME_WIDTH + ELAPSED_WIDTH + KIND_COUNT * (2 + table->wait_width) > size.ws_col;
}

struct table table_start(const struct settings *settings)
{
    double longest = longest_wait_ms(settings);
    struct table table = {.settings = settings, .decimals = longest < FINE_BELOW_MS};
    table.wait_width = 2 * snprintf(NULL, 0, "%.*f", table.decimals, longest) + 1;
    table.stacked = is_too_wide(&table);
    if (table.stacked)
        table.wait_width /= 2;
    if (table.wait_width < WAIT_WIDTH_MIN)
        table.wait_width = WAIT_WIDTH_MIN;
    printf("%s.\nWaits are %s, in ms.\n\n", plan_describe(settings).text,
           table.stacked ? "the mean above the worst" : "mean/worst");
    print_column_names(&table);
    fflush(stdout);
    return table;
}

void print_rounds(const struct result *result, const char *quote, const char *between_labels,
                  const char *between_rounds)
{
    for (size_t round = 1; round <= result->rounds; round++) {
        const char *before = round > 1 ? between_rounds : "";
        for (size_t i = 0; i < result->span_count; i++) {
            if (result->spans[i].round != round)
                continue;
            printf("%s%s%s%s", before, quote, result->spans[i].request.label, quote);
            before = between_labels;
        }
    }
}

static void print_waits(const struct table *table, const struct waits *waits)
{
    char cell[64] = "-";
    if (waits->count > 0 && table->stacked)
        snprintf(cell, sizeof cell, "%.*f", table->decimals, waits->mean_ms);
    else if (waits->count > 0)
        snprintf(cell, sizeof cell, "%.*f/%.*f", table->decimals, waits->mean_ms, table->decimals, waits->worst_ms);
    printf("  %*s", table->wait_width, cell);
}

static void print_worst_line(const struct table *table, const struct result *result)
{
    printf("%s%*s", text_style(STYLE_DIM), NAME_WIDTH + ELAPSED_WIDTH, "");
    for (size_t kind = 0; kind < KIND_COUNT; kind++) {
        if (result->waits[kind].count > 0)
            printf("  %*.*f", table->wait_width, table->decimals, result->waits[kind].worst_ms);
        else
            printf("  %*s", table->wait_width, "-");
    }
    printf("%s\n", text_style(STYLE_PLAIN));
}

void table_row(const struct table *table, const struct result *runs)
{
    const struct settings *settings = table->settings;
    struct result mean = result_mean(runs, settings->runs);
    printf("%-*s", NAME_WIDTH, mean.trial.algorithm->name);
    if (settings->workload == WORKLOAD_LOOP)
        printf("  %7" PRIu32 "  %7" PRIu32, mean.trial.readers, mean.trial.writers);
    printf(" %*.*f s", ELAPSED_WIDTH - 3, 2 + table->decimals, mean.elapsed_s);
    for (size_t kind = 0; kind < kind_count(settings); kind++)
        print_waits(table, &mean.waits[kind]);
    if (settings->workload == WORKLOAD_SCRIPT) {
        printf("  %2zu: ", runs->rounds);
        print_rounds(runs, "", " ", " | ");
    }
    if (mean.violations > 0)
        printf("  %s%zu violation%s%s", text_style(STYLE_RED), mean.violations, format_plural(mean.violations),
               text_style(STYLE_PLAIN));
    putchar('\n');
    if (table->stacked)
        print_worst_line(table, &mean);
    fflush(stdout);
}

void table_finish(size_t violations)
{
    printf("\nThe referee saw %zu violation%s of exclusion.\n", violations, format_plural(violations));
}
