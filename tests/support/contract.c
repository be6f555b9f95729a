#include "tests/support/contract.h"

#include <string.h>

#define BIT(name) (1U << HLOCK_##name)

static const unsigned SHARES_WITH[] = {
    [NOT_HELD] = BIT(IR) | BIT(IW) | BIT(R) | BIT(U) | BIT(RIW) | BIT(W),
    [HLOCK_IR] = BIT(IR) | BIT(IW) | BIT(R) | BIT(U) | BIT(RIW),
    [HLOCK_IW] = BIT(IR) | BIT(IW),
    [HLOCK_R] = BIT(IR) | BIT(R) | BIT(U),
    [HLOCK_U] = BIT(IR) | BIT(R),
    [HLOCK_RIW] = BIT(IR),
    [HLOCK_W] = 0,
};

bool contract_shares(hlock_mode one, hlock_mode other)
{
    return other == NOT_HELD || (SHARES_WITH[one] >> other & 1U);
}

/* The mode that admits just those whom both admit. */
hlock_mode contract_union(hlock_mode one, hlock_mode other)
{
    hlock_mode mode = NOT_HELD;
    while (SHARES_WITH[mode] != (SHARES_WITH[one] & SHARES_WITH[other]))
        mode++;
    return mode;
}

bool contract_covers(hlock_mode strong, hlock_mode weak)
{
    return contract_union(strong, weak) == strong;
}

hlock_mode contract_intent(hlock_mode mode)
{
    if (mode == NOT_HELD)
        return NOT_HELD;
    return mode == HLOCK_IR || mode == HLOCK_R ? HLOCK_IR : HLOCK_IW;
}

bool contract_reads(hlock_mode mode)
{
    return contract_covers(mode, HLOCK_R);
}

bool contract_at_or_above(const char *upper, const char *lower)
{
    size_t length = strlen(upper);
    return strncmp(upper, lower, length) == 0 && (lower[length] == '\0' || lower[length] == '/');
}
