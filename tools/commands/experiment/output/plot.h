/* --plot: the results as a picture, drawn by gnuplot. */
#ifndef TOOLS_EXPERIMENT_PLOT_H
#define TOOLS_EXPERIMENT_PLOT_H

#include <stdio.h>

#include "tools/commands/experiment/result.h"

/* Before anything is run: 0; or an exit code, having said why the file will not do. */
int plot_check(const char *path);

/* Returns an exit code. An existing file is touched only once gnuplot has made the picture. */
int plot_write(const struct settings *settings, const struct result *results);

/* The gnuplot commands for a finished experiment. `terminal` is gnuplot's name for the format. */
void chart_write(FILE *script, const char *terminal, const struct settings *settings, const struct result *results);

#endif
