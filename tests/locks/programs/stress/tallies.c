#include "stress.h"

#include <stdio.h>
#include <string.h>

static const char *const NAMES[TALLIES] = {
    [GRANTS] = "grants", [REFUSALS] = "refusals",   [TIMEOUTS] = "timeouts",     [DEADLOCKS] = "deadlocks",
    [FULL] = "full",     [ABANDONED] = "abandoned", [REPAIRS] = "repairs",       [UPDATES] = "updates",
    [CHECKS] = "checks", [WAITS] = "waits",         [RECOVERIES] = "recoveries", [REBUILDS] = "rebuilds",
};

static bool required[TALLIES];

void tallies_require(const char *name)
{
    for (enum tally tally = 0; tally < TALLIES; tally++) {
        if (strcmp(name, NAMES[tally]) == 0) {
            required[tally] = true;
            return;
        }
    }
    rig_fail("there is no tally '%s'", name);
}

static uint64_t count_of(enum tally tally, const hlock_counters *counters)
{
    switch (tally) {
    case WAITS:
        return counters->waits;
    case RECOVERIES:
        return counters->recoveries;
    case REBUILDS:
        return counters->rebuilds;
    default:
        return (uint64_t)PEEK(board->tallies[tally]);
    }
}

bool tallies_fall_short(hlock_segment *segment)
{
    hlock_snapshot *snapshot;
    RIG_MUST(hlock_snapshot_take(segment, 0, &snapshot));
    bool is_short = false;
    for (enum tally tally = 0; tally < TALLIES; tally++)
        is_short |= required[tally] && count_of(tally, snapshot->counters) == 0;
    hlock_snapshot_free(snapshot);
    return is_short;
}

void tallies_print(const hlock_counters *counters)
{
    for (enum tally tally = 0; tally < TALLIES; tally++)
        printf("%s=%llu%c", NAMES[tally], (unsigned long long)count_of(tally, counters),
               tally + 1 < TALLIES ? ' ' : '\n');
}
