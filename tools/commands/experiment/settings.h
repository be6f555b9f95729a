/* What the user asked `hlock experiment` for. */
#ifndef TOOLS_EXPERIMENT_SETTINGS_H
#define TOOLS_EXPERIMENT_SETTINGS_H

#include "tools/cli/option_table.h"
#include "tools/commands/experiment/algorithms/algorithm.h"

#define SWEEP_MAX 20
#define SCRIPT_MAX 1000

enum workload { WORKLOAD_TABLE, WORKLOAD_LOOP, WORKLOAD_SCRIPT };
enum output { OUTPUT_TABLE, OUTPUT_JSON, OUTPUT_CSV };

struct sweep {
    size_t count;
    uint32_t values[SWEEP_MAX]; /* rising */
};

/* Every time is in nanoseconds, with --scale already applied. */
struct settings {
    enum workload workload;
    size_t algorithm_count;
    const struct algorithm *algorithms[ALGORITHM_COUNT];
    bool flat;
    double scale;

    enum output output;
    bool verbose;
    bool watch;
    const char *plot; /* or NULL */

    int64_t seed;     /* table, loop */
    int64_t interval; /* table, script */
    int64_t hold;     /* loop, script */

    uint32_t requests, records; /* table */
    int64_t table_read, table_write, record_read, record_write;

    struct sweep readers, writers; /* loop; for the others, the one value 0 */
    uint32_t count, runs;          /* loop; for the others, 1 */
    int64_t think;

    const char *script;
};

/* Exits 64 on bad input. */
void settings_parse(struct settings *settings, enum workload workload, int argc, char **argv);

extern const struct option_row settings_table_options[], settings_loop_options[], settings_script_options[];

const char *workload_name(enum workload workload);

#endif
