/* A Markdown table whose columns line up, so that it reads well on a terminal too. */
#ifndef BENCH_GRID_H
#define BENCH_GRID_H

#include <stdio.h>

struct grid {
    const char *alignment; /* 'l' or 'r' for each column */
    char **cells;          /* row by row, the headings first */
    size_t count;
};

void grid_add(struct grid *grid, const char *format, ...) __attribute__((format(printf, 2, 3)));

/* Adds a cell for each part of "one|two|three". */
void grid_add_each(struct grid *grid, const char *texts);

/* Prints the grid under a heading, unless it has no rows, and frees it. */
void grid_finish(struct grid *grid, FILE *out, const char *heading);

#endif
