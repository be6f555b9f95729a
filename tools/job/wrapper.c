#include "tools/job/wrapper.h"

#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "tools/cli/cli.h"
#include "tools/cli/clock.h"
#include "tools/job/fence.h"
#include "tools/job/relay.h"
#include "tools/job/signals.h"
#include "tools/job/take.h"
#include "tools/target/family.h"

struct attempt {
    struct job job;
    const struct claim *claim;
    struct launch launch;
    struct ending ending;
    bool needs_lone_keeper; /* nothing has been run, and the claim has been given back */
};

/* It has room for more than the library keeps, so that the cut comes after any password has been taken out. */
struct label {
    char text[HLOCK_PATH_MAX + 1];
};

static const char *choose_label(const struct job *job, struct label *label)
{
    const char *const given[] = {job->label ? job->label : job->script, NULL};
    size_t used = 0;
    for (const char *const *word = *given ? given : (const char *const *)job->words;
         *word && used < sizeof label->text; word++) {
        size_t length = strnlen(*word, sizeof label->text - used - 1);
        memcpy(label->text + used, *word, length);
        used += length;
        label->text[used++] = ' ';
    }
    label->text[used ? used - 1 : 0] = '\0';
    hlock_hide_passwords(label->text);
    return label->text;
}

/* A URI is passed on as it was given, since the name that is shown has no password. */
static bool export_segment(const hlock_segment *segment)
{
    const char *name = cli_segment_is_remote() ? cli_segment_name() : hlock_segment_name(segment);
    return !name || setenv("HLOCK_SEGMENT", name, 1) == 0;
}

static int prepare_command(const struct claim *claim, const struct taker *taker, int result)
{
    int code = claim->granted ? claim->granted(claim->context, taker, result) : EXIT_OK;
    if (!code)
        code = fence_export(claim, taker);
    if (code || (export_segment(taker->segment) && family_export(taker->owner)))
        return code;
    cli_error("out of memory");
    return EXIT_FULL;
}

/* False, with the ending set, if the command is not to be run. Either way, every signal is blocked by then. */
static bool obtain(struct attempt *attempt, const struct taker *taker)
{
    signals_cancel_wait(taker->owner);
    int result = take_claim(attempt->claim, taker);
    int code = EXIT_NO;
    if (result >= 0)
        code = prepare_command(attempt->claim, taker, result);
    else if (!signals_caught())
        code = take_report_refusal(attempt->claim, taker->job, result);
    if (result >= 0 && !code && taker->job->verbose)
        cli_error("executing %s", attempt->launch.words[0]);
    signals_block_all();
    attempt->ending = (struct ending){.code = code, .signal = signals_caught()};
    return result >= 0 && !code && !attempt->ending.signal;
}

/* False if no supervisor has taken the owner over. */
static bool hand_over(struct attempt *attempt, const struct taker *taker)
{
    if (attempt->launch.is_lone) {
        launch_alone(&attempt->launch, taker, attempt->claim);
        return true;
    }
    enum launch_result result = launch_start(&attempt->launch, taker, attempt->claim);
    attempt->needs_lone_keeper = result == LAUNCH_UNSUPPORTED;
    attempt->ending.code = EXIT_FULL;
    if (result == LAUNCH_STARTED)
        attempt->ending = relay_until_end(&attempt->launch, taker->job, attempt->claim);
    return result == LAUNCH_STARTED;
}

static void give_up(const struct claim *claim, hlock_owner *owner)
{
    if (claim->release_files)
        claim->release_files(claim->context, owner);
    hlock_owner_close(owner);
}

/* `pid` is the wrapper's. */
static void take_and_run(struct attempt *attempt, pid_t pid)
{
    struct taker taker = {.job = &attempt->job, .pid = pid};
    struct label label;
    attempt->ending = (struct ending){.code = take_open(&taker, &attempt->job, choose_label(taker.job, &label))};
    if (attempt->ending.code)
        return;
    if (!(obtain(attempt, &taker) && hand_over(attempt, &taker)))
        give_up(attempt->claim, taker.owner);
    hlock_close(taker.segment);
}

/* Returns in the keeper too, whose ending the wrapper copies if no command was started. */
static void run_with_lone_keeper(struct attempt *attempt)
{
    signals_block_all();
    pid_t keeper = launch_fork_keeper(&attempt->launch);
    if (keeper < 0) {
        attempt->ending.code = EXIT_FULL;
    } else if (keeper > 0) {
        attempt->ending = relay_until_end(&attempt->launch, &attempt->job, attempt->claim);
    } else {
        signals_restore();
        take_and_run(attempt, attempt->launch.wrapper);
    }
}

int wrapper_run(const struct job *job, const struct claim *claim)
{
    static char default_shell[] = "/bin/sh";
    static char script_flag[] = "-c";
    char *shell = getenv("SHELL");
    char *shell_words[] = {shell && *shell ? shell : default_shell, script_flag, job->script, NULL};
    struct attempt attempt = {.job = *job,
                              .claim = claim,
                              .launch.words = job->script ? shell_words : job->words,
                              .needs_lone_keeper = cli_segment_is_remote() || !launch_can_share_memory()};
    if (!attempt.needs_lone_keeper) {
        int64_t start = clock_now();
        take_and_run(&attempt, getpid());
        if (attempt.needs_lone_keeper) {
            take_deduct_wait(&attempt.job, clock_now() - start);
            signals_restore();
        }
    }
    if (attempt.needs_lone_keeper)
        run_with_lone_keeper(&attempt);
    return attempt.ending.signal ? signals_die_of(attempt.ending.signal) : attempt.ending.code;
}
