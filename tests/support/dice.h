/* Seeded choices that are the same on every machine. */
#ifndef TESTS_SUPPORT_DICE_H
#define TESTS_SUPPORT_DICE_H

#include "hlock.h"

struct dice {
    unsigned short state[3];
};

/* Each stream of a seed is a sequence of its own. */
struct dice dice_from(uint64_t seed, uint64_t stream);

int dice_below(struct dice *dice, int limit);
bool dice_one_in(struct dice *dice, int odds);
hlock_mode dice_mode(struct dice *dice);

#endif
