/* The results as a table for people, a row at a time, or as JSON or CSV. */
#ifndef TOOLS_EXPERIMENT_REPORT_H
#define TOOLS_EXPERIMENT_REPORT_H

#include <stdio.h>

#include "tools/commands/experiment/result.h"

struct table {
    const struct settings *settings;
    int wait_width;
    int decimals;
    bool stacked; /* the terminal is narrow, so each worst wait goes under its mean */
};

/* Prints the heading. The columns are made wide enough for the longest wait that the workload allows. */
struct table table_start(const struct settings *settings);

/* Takes the first of the `settings->runs` runs that make one row. */
void table_row(const struct table *table, const struct result *runs);
void table_finish(size_t violations);

void export_json(const struct settings *settings, const struct result *results, size_t count);
void export_csv(const struct settings *settings, const struct result *results, size_t count);

/* A script's rounds: `quote` goes round each label, and the other two between labels and between rounds. */
void print_rounds(const struct result *result, const char *quote, const char *between_labels,
                  const char *between_rounds);

#endif
