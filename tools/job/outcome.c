#include "tools/job/outcome.h"

#include <signal.h>
#include <stdio.h>
#include <sys/wait.h>

#include "tools/cli/cli.h"

enum { EXIT_EXPIRED = 124 };

/* A trap that ends a script gracefully exits with none of these. */
static const int crash_signals[] = {SIGILL, SIGABRT, SIGBUS, SIGFPE, SIGKILL, SIGSEGV};

static bool reports_crash(const struct outcome *outcome)
{
    for (size_t i = 0; i < COUNT_OF(crash_signals); i++) {
        if (outcome->code == EXIT_SIGNAL_BASE + crash_signals[i])
            return true;
    }
    return false;
}

bool outcome_is_crash(const struct outcome *outcome, const struct job *job)
{
    return outcome->signal || (job->script && reports_crash(outcome));
}

struct ending outcome_ending(const struct outcome *outcome)
{
    int number = outcome->signal;
    if (outcome->unsafe)
        return (struct ending){.code = EXIT_LOST};
    if (outcome->expired)
        return (struct ending){.code = EXIT_EXPIRED};
    /* A shell leaves its loop at Ctrl-C only if its child dies of the signal. */
    return (struct ending){.code = number ? EXIT_SIGNAL_BASE + number : outcome->code,
                           .signal = number == SIGINT || number == SIGQUIT ? number : 0};
}

struct ending outcome_of_status(int status)
{
    return WIFEXITED(status) ? (struct ending){.code = WEXITSTATUS(status)}
                             : (struct ending){.signal = WTERMSIG(status)};
}

struct ending outcome_conclude(const struct outcome *outcome, const struct taker *taker, char *error, size_t room)
{
    const struct claim *claim = taker->claim;
    struct ending ending = outcome_ending(outcome);
    bool died = outcome->signal || reports_crash(outcome) || outcome->cut_short || outcome->wrapper_killed;
    bool failed = died || ending.code != EXIT_OK;
    if (!failed && claim->repair) {
        int result = hlock_repaired(taker->owner, claim->wanted.requests[0].path);
        ending.code = cli_exit_code(result);
        if (result < 0)
            snprintf(error, room, "%s", hlock_errmsg());
    }
    bool is_due = claim->marking == MARK_FAILURE ? failed : claim->marking == MARK_DEATH && died;
    bool abandons = is_due && !outcome->never_ran && (claim_writes(claim) || outcome->wrapper_killed);
    hlock_holder_close(taker->holder, abandons ? HLOCK_ABANDON : 0);
    return ending;
}
