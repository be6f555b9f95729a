#include "bench.h"

#include <math.h>

struct figure *figure_add(struct findings *findings, double value, const char *unit, enum comparison comparison,
                          double target)
{
    if (findings->figure_count == FIGURES_MAX)
        die("more than %d figures", FIGURES_MAX);
    struct figure *figure = &findings->figures[findings->figure_count++];
    *figure = (struct figure){.value = value, .unit = unit, .comparison = comparison, .target = target};
    return figure;
}

/* On a busy machine a short trial can do nothing at all, and a ratio to nothing proves nothing. */
bool figure_is_met(const struct figure *figure)
{
    if (!isfinite(figure->value))
        return false;
    return figure->comparison == AT_LEAST ? figure->value >= figure->target : figure->value <= figure->target;
}

bool scenario_equals(const struct scenario *a, const struct scenario *b)
{
    return a->workload == b->workload && a->processes == b->processes && a->work_ns == b->work_ns;
}

const struct result *result_find(const struct findings *findings, const struct scenario *scenario,
                                 const struct peer *peer)
{
    for (size_t i = 0; i < findings->result_count; i++) {
        const struct result *result = &findings->results[i];
        if (result->peer == peer && scenario_equals(&result->scenario, scenario))
            return result;
    }
    return NULL;
}
