/*
 * The judge. It follows the calls from outside, shares no code with the library, and fails the trial at
 * the first result that the rules do not allow. A call that is under way, or whose caller died, may count
 * as done or as not done.
 */
#ifndef SWEEP_LEDGER_H
#define SWEEP_LEDGER_H

#include "stage.h"

void ledger_begin(const struct step *call);
void ledger_end(const struct actor *actor);

/* `call`: the one that it died in, if that may have taken effect; or NULL. */
void ledger_death(enum role role, const struct step *call);

/* Does another live owner hold what the call asks for? */
bool ledger_is_blocked(const struct step *call);

/* One of the paths that it holds, or NULL. */
const char *ledger_some_hold(enum role role);

void ledger_compare(const hlock_snapshot *snapshot);

#endif
