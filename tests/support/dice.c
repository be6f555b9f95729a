#include "tests/support/dice.h"

#include <stdlib.h>

struct dice dice_from(uint64_t seed, uint64_t stream)
{
    /* Multiplying by a large odd number keeps neighbouring seeds from starting alike. */
    uint64_t mixed = (seed * 1000003 + stream + 1) * UINT64_C(0x9e3779b97f4a7c15);
    return (struct dice){
        {(unsigned short)(mixed >> 16), (unsigned short)(mixed >> 32), (unsigned short)(mixed >> 48)}};
}

/* POSIX fixes the sequence of nrand48. Its low bits are the weak ones. */
int dice_below(struct dice *dice, int limit)
{
    return (int)((int64_t)nrand48(dice->state) * limit >> 31);
}

bool dice_one_in(struct dice *dice, int odds)
{
    return dice_below(dice, odds) == 0;
}

hlock_mode dice_mode(struct dice *dice)
{
    return (hlock_mode)(HLOCK_IR + dice_below(dice, HLOCK_W));
}
