/* What a run of the benchmark was asked for, what it found, and the steps from one to the other. */
#ifndef BENCH_BENCH_H
#define BENCH_BENCH_H

#include "system.h"
#include "trial.h"

#include <stdio.h>

enum { PEER_COUNT = 9, LIST_MAX = 8, ROUNDS_MAX = 99, FIGURES_MAX = 96, TEXT_MAX = 192 };
enum study_id {
    STUDY_COMMAND,
    STUDY_MEMORY,
    STUDY_HELD,
    STUDY_CROWD,
    STUDY_RECOVERY,
    STUDY_SLEEPERS,
    STUDY_WAITERS,
    STUDY_WAKES,
    STUDY_POLLING,
    STUDY_COUNT
};

struct numbers {
    int count;
    int items[LIST_MAX];
};

struct settings {
    bool workloads[WORKLOAD_COUNT];
    bool studies[STUDY_COUNT];
    bool peers[PEER_COUNT];
    struct numbers processes;
    struct numbers work_ns;
    bool rows_chosen; /* processes or work were given */
    bool targets_only;
    int rounds;
    int64_t duration_ns;
    const char *command; /* the hlock program */
    const char *output;  /* a folder */
};

/* One peer in one scenario. */
struct result {
    struct scenario scenario;
    const struct peer *peer;
    int64_t duration_ns;
    struct spread per_second;
    double slowest_share;   /* the median of the rounds */
    double sets_per_second; /* likewise */
    double wait_p50_ns, wait_p99_ns, wait_p999_ns, wait_max_ns;
};

enum comparison { AT_LEAST, AT_MOST, NO_TARGET };

/* A measurement, and its target. */
struct figure {
    char title[TEXT_MAX];
    char basis[TEXT_MAX]; /* the numbers behind it */
    double value;
    const char *unit;
    enum comparison comparison;
    double target;
};

struct findings {
    size_t result_count;
    struct result results[WORKLOAD_COUNT * LIST_MAX * LIST_MAX * PEER_COUNT]; /* a scenario's are adjacent */
    size_t figure_count;
    struct figure figures[FIGURES_MAX];
};

/* A measurement of hlock that is not a loop over a lock. */
struct study {
    const char *name;
    const char *title;
    void (*run)(const struct settings *settings, struct findings *findings);
    bool has_no_target;
};

/* settings.c */
extern const struct peer *const peers[PEER_COUNT];
extern const struct study studies[STUDY_COUNT];
void settings_parse(struct settings *settings, int argc, char **argv);

/* findings.c */
#define SET_TEXT(field, ...) snprintf(field, sizeof(field), __VA_ARGS__)
struct figure *figure_add(struct findings *findings, double value, const char *unit, enum comparison comparison,
                          double target);
bool figure_is_met(const struct figure *figure);
bool scenario_equals(const struct scenario *a, const struct scenario *b);
const struct result *result_find(const struct findings *findings, const struct scenario *scenario,
                                 const struct peer *peer);

/* targets.c. With `peer` NULL: whether a target needs any peer in the scenario. */
bool targets_need(const struct scenario *scenario, const struct peer *peer);
void targets_judge(struct findings *findings);

/* study_*.c */
void study_command(const struct settings *settings, struct findings *findings);
void study_memory(const struct settings *settings, struct findings *findings);
void study_held(const struct settings *settings, struct findings *findings);
void study_crowd(const struct settings *settings, struct findings *findings);
void study_recovery(const struct settings *settings, struct findings *findings);
void study_sleepers(const struct settings *settings, struct findings *findings);
void study_waiters(const struct settings *settings, struct findings *findings);
void study_wakes(const struct settings *settings, struct findings *findings);
void study_polling(const struct settings *settings, struct findings *findings);

/* report_*.c */
void report_summary(FILE *out, const struct settings *settings, const struct findings *findings);
void report_markdown(FILE *out, const struct settings *settings, const struct findings *findings);
void report_json(FILE *out, const struct settings *settings, const struct findings *findings);
void report_plots(FILE *out, const struct settings *settings, const struct findings *findings);

/* machine.c: the processor, kernel and C library, with no character that JSON or Markdown would mind. */
const char *machine_description(void);

#endif
