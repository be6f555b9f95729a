#include "tools/job/take.h"

#include <errno.h>

#include "tools/support/cli.h"
#include "tools/support/clock.h"
#include "tools/support/format.h"

void take_announce_wait(void *job, const char *sentence)
{
    if (job_is_watched(job))
        cli_error("%s", sentence);
}

int take_claim(const struct claim *claim, const struct taker *taker)
{
    struct job job = *taker->job;
    int64_t start = job.verbose ? clock_now() : 0;
    hlock_owner_on_wait(taker->owner, NS_PER_S, take_announce_wait, &job);
    int result = claim->take(claim->context, taker, job.no_wait ? HLOCK_NO_WAIT : job.timeout_ns);
    hlock_owner_on_wait(taker->owner, 0, NULL, NULL);
    if (result >= 0 && job.verbose)
        cli_error("getting the %s took %s", claim->noun, format_age(clock_now() - start).text);
    return result;
}

int take_report_refusal(const struct claim *claim, const struct job *job, int result)
{
    const char *reason = claim->explain ? claim->explain() : hlock_errmsg();
    bool is_conflict = result == -EBUSY || result == -ETIMEDOUT;
    if (result == -ENOENT && claim->if_missing)
        cli_error("%s; %s", reason, claim->if_missing);
    else if (!is_conflict || !job->quiet)
        cli_error("%s", reason);
    return is_conflict ? job->conflict_code : cli_exit_code(result);
}
