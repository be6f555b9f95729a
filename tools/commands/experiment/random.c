#include "tools/commands/experiment/random.h"

#include <stdbool.h>

#define MULTIPLIER UINT64_C(0x5DEECE66D)
#define INCREMENT 11
#define STATE_BITS 48
#define STATE_MASK ((UINT64_C(1) << STATE_BITS) - 1)
#define DRAW_BITS 31
#define DRAW_RANGE (UINT32_C(1) << DRAW_BITS)

struct generator generator_seeded(int64_t seed)
{
    return (struct generator){((uint64_t)seed ^ MULTIPLIER) & STATE_MASK};
}

static uint32_t draw(struct generator *generator)
{
    generator->state = (generator->state * MULTIPLIER + INCREMENT) & STATE_MASK;
    return (uint32_t)(generator->state >> (STATE_BITS - DRAW_BITS));
}

uint32_t generator_below(struct generator *generator, uint32_t bound)
{
    uint32_t leftover = DRAW_RANGE % bound;
    if (leftover == 0) /* a power of two takes the high bits, which are the better ones */
        return draw(generator) / (DRAW_RANGE / bound);
    for (;;) {
        uint32_t value = draw(generator);
        if (value < DRAW_RANGE - leftover)
            return value % bound;
    }
}

/* Draws until the numbers stop falling. From a first number x in [0, 1), their count is odd with probability e^-x.
 */
static bool falling_run_is_odd(struct generator *generator, uint32_t first)
{
    bool odd = true;
    for (uint32_t last = first, next; (next = draw(generator)) < last; last = next)
        odd = !odd;
    return odd;
}

/* Von Neumann's method. It needs no logarithm, and loading libm would slow the start of every `hlock run`. */
int64_t generator_exponential(struct generator *generator, int64_t mean)
{
    for (int64_t whole = 0;; whole++) {
        uint32_t fraction = draw(generator);
        if (falling_run_is_odd(generator, fraction))
            return whole * mean + (int64_t)((double)mean * fraction / DRAW_RANGE);
    }
}
