#include "tools/report/format.h"

#include <stdio.h>

#include "tools/cli/cli.h"
#include "tools/cli/parse.h"

/* Below ten units a tenth matters. Figures are cut, not rounded, so that none reads 1000ms or 60s. */
static struct formatted in_unit(int64_t ns, int64_t unit, const char *name)
{
    struct formatted age;
    int whole = (int)(ns / unit);
    int tenths = (int)(ns % unit * 10 / unit);
    if (whole < 10 && tenths)
        snprintf(age.text, sizeof age.text, "%d.%d%s", whole, tenths % 10, name);
    else
        snprintf(age.text, sizeof age.text, "%d%s", whole, name);
    return age;
}

static struct formatted in_two_units(int64_t count, int per_large, char large, char small)
{
    struct formatted age;
    snprintf(age.text, sizeof age.text, "%d%c%02d%c", (int)(count / per_large), large, (int)(count % per_large),
             small);
    return age;
}

struct formatted format_age(int64_t ns)
{
    int64_t seconds = ns / NS_PER_S;
    if (ns <= 0)
        return in_unit(0, NS_PER_S, "s");
    if (ns < NS_PER_US)
        return in_unit(ns, 1, "ns");
    if (ns < NS_PER_MS)
        return in_unit(ns, NS_PER_US, "us");
    if (ns < NS_PER_S)
        return in_unit(ns, NS_PER_MS, "ms");
    if (seconds < 60)
        return in_unit(ns, NS_PER_S, "s");
    if (seconds < 3600)
        return in_two_units(seconds, 60, 'm', 's');
    if (seconds < 86400)
        return in_two_units(seconds / 60, 60, 'h', 'm');
    return in_two_units(seconds / 3600, 24, 'd', 'h');
}

struct formatted format_size(uint64_t bytes)
{
    static const char *const units[] = {"B", "KiB", "MiB", "GiB", "TiB"};
    double amount = (double)bytes;
    size_t unit = 0;
    for (; amount >= 1024 && unit + 1 < COUNT_OF(units); unit++)
        amount /= 1024;
    struct formatted size;
    snprintf(size.text, sizeof size.text, "%.*f %s", unit ? 1 : 0, amount, units[unit]);
    return size;
}

struct formatted_pids format_remaining(const hlock_job *job, uint32_t most)
{
    struct formatted_pids pids = {""};
    size_t used = 0;
    uint32_t named = 0;
    for (; named < job->remaining_count && named < most && named < HLOCK_REMAINING_MAX; named++)
        used += (size_t)snprintf(pids.text + used, sizeof pids.text - used, "%s%d", named ? ", " : "",
                                 job->remaining[named]);
    if (named < job->remaining_count)
        snprintf(pids.text + used, sizeof pids.text - used, " and %u more", job->remaining_count - named);
    return pids;
}

const char *format_plural(uint64_t count)
{
    return count == 1 ? "" : "s";
}
