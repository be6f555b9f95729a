#include "stats.h"

#include <math.h>
#include <stdlib.h>

enum { STEPS = 1 << HISTOGRAM_STEP_BITS };

static int compare_doubles(const void *left, const void *right)
{
    const double a = *(const double *)left;
    const double b = *(const double *)right;
    return (a > b) - (a < b);
}

double quantile(double *values, size_t count, double fraction)
{
    qsort(values, count, sizeof *values, compare_doubles);
    const double rank = fraction * (double)(count - 1);
    const size_t below = (size_t)rank;
    const size_t above = below + 1 < count ? below + 1 : below;
    return values[below] + (values[above] - values[below]) * (rank - (double)below);
}

struct spread spread_of(double *values, size_t count)
{
    const double median = quantile(values, count, 0.5);
    return (struct spread){.median = median, .least = values[0], .most = values[count - 1]};
}

static size_t bucket_of(uint64_t value)
{
    if (value < STEPS)
        return value;
    const size_t shift = 63 - HISTOGRAM_STEP_BITS - __builtin_clzll(value);
    return shift * STEPS + (value >> shift);
}

static uint64_t bucket_start(size_t bucket)
{
    return bucket < STEPS ? bucket : (uint64_t)(STEPS + bucket % STEPS) << (bucket / STEPS - 1);
}

void histogram_add(struct histogram *histogram, uint64_t value)
{
    histogram->buckets[bucket_of(value)]++;
    histogram->count++;
    if (value > histogram->most)
        histogram->most = value;
}

void histogram_merge(struct histogram *sum, const struct histogram *part)
{
    for (size_t i = 0; i < HISTOGRAM_BUCKETS; i++)
        sum->buckets[i] += part->buckets[i];
    sum->count += part->count;
    if (part->most > sum->most)
        sum->most = part->most;
}

double histogram_quantile(const struct histogram *histogram, double fraction)
{
    if (!histogram->count)
        return NAN;
    uint64_t seen = 0;
    for (size_t i = 0; i < HISTOGRAM_BUCKETS; i++) {
        seen += histogram->buckets[i];
        if ((double)seen >= fraction * (double)histogram->count)
            return (double)bucket_start(i);
    }
    return (double)histogram->most;
}
