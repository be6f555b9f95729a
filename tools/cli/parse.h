/* Parsers for the values that users type. All are pure, ignore the locale, and store nothing on failure. */
#ifndef TOOLS_PARSE_H
#define TOOLS_PARSE_H

#include "hlock.h"
#include "tools/cli/clock.h"

/* These complete the sentence "expected ...". */
#define DURATIONS_ACCEPTED "seconds, or a number and a unit as in 250us, 100ms, 1.5s, 2m or 1h, up to 292 years"
#define MODES_ACCEPTED "IR, IW, R, U, RIW or W (also IS, IX, S, SIX, X, read, upgrade or write)"
#define POLICIES_ACCEPTED "batch, fifo, readers or writers"

/* Never negative. Rounds up to a nanosecond, so that only a true zero means "do not wait". */
bool parse_duration(const char *text, int64_t *ns);

/* Decimal, with an optional sign. */
bool parse_integer(const char *text, int64_t least, int64_t most, int64_t *value);

bool parse_mode(const char *text, hlock_mode *mode);
bool parse_policy(const char *text, hlock_policy *policy);

#endif
