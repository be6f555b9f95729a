/* The generator that java.util.Random specifies, so that a seed gives the requests that the thesis ran. */
#ifndef TOOLS_EXPERIMENT_RANDOM_H
#define TOOLS_EXPERIMENT_RANDOM_H

#include <stdint.h>

struct generator {
    uint64_t state;
};

struct generator generator_seeded(int64_t seed);
uint32_t generator_below(struct generator *generator, uint32_t bound); /* bound is 1 to INT32_MAX */
int64_t generator_exponential(struct generator *generator, int64_t mean);

#endif
