/* What a run measured, gathered event by event. */
#ifndef TOOLS_EXPERIMENT_RESULT_H
#define TOOLS_EXPERIMENT_RESULT_H

#include "tools/commands/experiment/board.h"

/* A kind of request is an action on the table, or on a record. */
enum { KIND_COUNT = 2 * ACTION_COUNT };

struct waits {
    size_t count;
    double mean_ms, worst_ms;
};

/* The life of one request. A time is 0 until it has come. */
struct span {
    struct planned_request request;
    int64_t asked_ns, entered_ns, writing_ns, left_ns;
    size_t round; /* from 1; a round begins when somebody enters and nobody else is inside */
};

struct result {
    struct trial trial;
    double elapsed_s;
    size_t violations;
    struct waits all, waits[KIND_COUNT];
    size_t inside, finished, rounds;
    size_t span_count;
    struct span *spans; /* by request; kept after the run only for a script */
};

void result_start(struct result *result, const struct plan *plan);
void result_observe(struct result *result, const struct event *event);
void result_drop_spans(struct result *result);

/* One point of a loop: the means of its runs' figures, with their counts and violations added up. */
struct result result_mean(const struct result *runs, size_t count);

/* The kinds that a workload can have are the first kind_count() of them. */
size_t kind_count(const struct settings *settings);
const char *kind_name(const struct settings *settings, size_t kind); /* "table_read", or just "read" */
const char *action_name(enum action action);

#endif
