#include "tools/job/job.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#include "tools/job/relay.h"
#include "tools/job/signals.h"
#include "tools/support/cli.h"
#include "tools/support/clock.h"
#include "tools/support/family.h"
#include "tools/support/format.h"
#include "tools/support/parse.h"

/* How this process is to end, once it has let go. */
struct ending {
    int code;
    int signal; /* to die of, or 0 */
};

/* It has room for more than the library keeps, which leaves the cut to the library. */
struct label {
    char text[2 * HLOCK_LABEL_MAX];
};

static const char *choose_label(const struct job *job, struct label *label)
{
    if (job->label || job->script)
        return job->label ? job->label : job->script;
    size_t used = 0;
    for (char **word = job->words; *word && used < sizeof label->text; word++) {
        size_t length = strnlen(*word, sizeof label->text - used - 1);
        memcpy(label->text + used, *word, length);
        used += length;
        label->text[used++] = ' ';
    }
    label->text[used ? used - 1 : 0] = '\0';
    return label->text;
}

static bool is_watched(const struct job *job)
{
    return job->verbose || (!job->quiet && isatty(STDERR_FILENO));
}

static void announce_wait(void *context, const char *sentence)
{
    if (is_watched(context))
        cli_error("%s", sentence);
}

static int take(struct job job, const struct claim *claim, hlock_owner *owner)
{
    int64_t start = job.verbose ? clock_now() : 0;
    hlock_owner_on_wait(owner, NS_PER_S, announce_wait, &job);
    int result = claim->take(claim->context, owner, job.no_wait ? HLOCK_NO_WAIT : job.timeout_ns);
    hlock_owner_on_wait(owner, 0, NULL, NULL);
    if (result >= 0 && job.verbose)
        cli_error("getting the %s took %s", claim->is_lock ? "lock" : "permits",
                  format_age(clock_now() - start).text);
    if (result == HLOCK_ABANDONED && !claim->after_success && is_watched(&job))
        cli_error("warning: a writer died here and the data may be half-written; --repair clears the mark");
    return result;
}

static int report_refusal(const struct job *job, const struct claim *claim, int result)
{
    if (result == -ENOENT && claim->if_missing) {
        cli_error("%s; %s", hlock_errmsg(), claim->if_missing);
        return cli_exit_code(result);
    }
    if (result != -EBUSY && result != -ETIMEDOUT)
        return cli_report(result);
    if (!job->quiet)
        cli_report(result);
    return job->conflict_code;
}

static bool export_environment(const hlock_segment *segment, const hlock_owner *owner, const struct claim *claim,
                               bool abandoned)
{
    if (claim->is_lock && (abandoned ? setenv("HLOCK_ABANDONED", "1", 1) : unsetenv("HLOCK_ABANDONED")) < 0)
        return false;
    return setenv("HLOCK_SEGMENT", hlock_segment_name(segment), 1) == 0 && family_export(owner);
}

/* Returns an exit code, which means nothing if a signal has been caught. Every signal is blocked by then. */
static int start(const struct job *job, struct launch *launch)
{
    static char default_shell[] = "/bin/sh";
    static char script_flag[] = "-c";
    char *shell = getenv("SHELL");
    char *shell_words[] = {shell && *shell ? shell : default_shell, script_flag, job->script, NULL};
    char *const *words = job->script ? shell_words : job->words;
    if (job->verbose)
        cli_error("executing %s", words[0]);
    signals_block_all();
    return signals_caught() ? EXIT_NO : launch_start(launch, words);
}

/* Closes the owner. */
static struct ending conclude(const struct claim *claim, hlock_owner *owner, int status)
{
    struct ending ending = {0};
    if (WIFSIGNALED(status)) {
        int number = WTERMSIG(status);
        ending.code = 128 + number;
        /* A shell leaves its loop at Ctrl-C only if its child dies of the signal. */
        ending.signal = number == SIGINT || number == SIGQUIT ? number : 0;
    } else if (WEXITSTATUS(status) == 0 && claim->after_success) {
        ending.code = cli_report(claim->after_success(claim->context, owner));
    } else {
        ending.code = WEXITSTATUS(status);
    }
    if (WIFSIGNALED(status) && claim->writes)
        hlock_owner_abandon(owner);
    else
        hlock_owner_close(owner);
    return ending;
}

static struct ending give_up(hlock_owner *owner, int code)
{
    /* The handler must not see the owner once it is closed. */
    signals_block_all();
    hlock_owner_close(owner);
    return (struct ending){.code = code, .signal = signals_caught()};
}

static struct ending run_as(const struct job *job, const struct claim *claim, const hlock_segment *segment,
                            hlock_owner *owner)
{
    signals_cancel_wait(owner);
    int result = take(*job, claim, owner);
    if (result < 0)
        return give_up(owner, signals_caught() ? EXIT_NO : report_refusal(job, claim, result));
    if (!export_environment(segment, owner, claim, result == HLOCK_ABANDONED)) {
        cli_error("out of memory");
        return give_up(owner, EXIT_FULL);
    }

    struct launch launch;
    int code = start(job, &launch);
    if (code)
        return give_up(owner, code);
    int status = relay_until_exit(&launch);
    launch_dismiss_keeper(&launch);
    struct ending ending = conclude(claim, owner, status);
    launch_reap_keeper(&launch);
    return ending;
}

int job_run(const struct job *job, const struct claim *claim)
{
    hlock_segment *segment;
    int code = cli_open_segment(HLOCK_CREATE, &segment);
    if (code)
        return code;
    if (claim->in_segment && !job->quiet)
        claim->in_segment(claim->context, hlock_segment_name(segment));

    struct label label;
    hlock_owner *owner;
    struct ending ending = {.code = family_open_owner(segment, choose_label(job, &label), &owner)};
    if (!ending.code)
        ending = run_as(job, claim, segment, owner);
    hlock_close(segment);
    return ending.signal ? signals_die_of(ending.signal) : ending.code;
}
