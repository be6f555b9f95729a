#include "tools/job/outcome.h"

#include <signal.h>
#include <stdio.h>

#include "tools/cli/cli.h"

enum { EXIT_SIGNAL_BASE = 128, EXIT_EXPIRED = 124 };

/* A trap that ends a script gracefully exits with none of these. */
static const int crash_signals[] = {SIGILL, SIGABRT, SIGBUS, SIGFPE, SIGKILL, SIGSEGV};

bool outcome_is_crash(const struct outcome *outcome, const struct job *job)
{
    for (size_t i = 0; job->script && i < COUNT_OF(crash_signals); i++) {
        if (outcome->code == EXIT_SIGNAL_BASE + crash_signals[i])
            return true;
    }
    return outcome->signal != 0;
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

struct note outcome_conclude(const struct outcome *outcome, const struct job *job, const struct claim *claim,
                             hlock_owner *owner)
{
    struct note note = {.kind = NOTE_ENDED, .ending = outcome_ending(outcome)};
    bool died = outcome_is_crash(outcome, job) || outcome->cut_short || outcome->wrapper_killed;
    bool failed = died || note.ending.code != EXIT_OK;
    if (!failed && claim->after_success) {
        int result = claim->after_success(claim->context, owner);
        note.ending.code = cli_exit_code(result);
        if (result < 0)
            snprintf(note.text, sizeof note.text, "%s", hlock_errmsg());
    }
    if (claim->release_files)
        claim->release_files(claim->context, owner);

    bool is_due = claim->marking == MARK_FAILURE ? failed : claim->marking == MARK_DEATH && died;
    if (is_due && !outcome->never_ran && (claim->writes || outcome->wrapper_killed))
        hlock_owner_abandon(owner);
    else
        hlock_owner_close(owner);
    return note;
}
