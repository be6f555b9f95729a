#ifndef BENCH_STATS_H
#define BENCH_STATS_H

#include <stddef.h>
#include <stdint.h>

struct spread {
    double median, least, most;
};

/* Both sort `values`, of which there is at least one. */
double quantile(double *values, size_t count, double fraction);
struct spread spread_of(double *values, size_t count);

/* Each power of two is cut into 16 buckets, so a quantile is right to within a sixteenth. */
enum { HISTOGRAM_STEP_BITS = 4, HISTOGRAM_BUCKETS = 64 << HISTOGRAM_STEP_BITS };

struct histogram {
    uint64_t count, most;
    uint64_t buckets[HISTOGRAM_BUCKETS];
};

void histogram_add(struct histogram *histogram, uint64_t value);
void histogram_merge(struct histogram *sum, const struct histogram *part);
double histogram_quantile(const struct histogram *histogram, double fraction);

#endif
