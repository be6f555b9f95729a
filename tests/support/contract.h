/* The mode table as the manual states it, for judging the library. It shares no code with lib/. */
#ifndef TESTS_SUPPORT_CONTRACT_H
#define TESTS_SUPPORT_CONTRACT_H

#include "hlock.h"

/* Fits everything, is covered by everything, and adds nothing to a union. */
#define NOT_HELD ((hlock_mode)0)

bool contract_shares(hlock_mode one, hlock_mode other);
hlock_mode contract_union(hlock_mode one, hlock_mode other);
bool contract_covers(hlock_mode strong, hlock_mode weak);

/* What a lock in this mode takes on each ancestor. */
hlock_mode contract_intent(hlock_mode mode);

/* Whether the mode gives access to the data, so that a grant reports marks. */
bool contract_reads(hlock_mode mode);

/* For paths in normal form. */
bool contract_at_or_above(const char *upper, const char *lower);

#endif
