#include "tools/job/take.h"

#include <errno.h>
#include <poll.h>
#include <pthread.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/eventfd.h>
#include <unistd.h>

#include "tools/cli/cli.h"
#include "tools/cli/clock.h"
#include "tools/job/command.h"
#include "tools/job/fence.h"
#include "tools/job/signals.h"
#include "tools/report/format.h"

/* A short timeout is for the lock, and should not put a distant server out of reach. */
#define LEAST_TIME_TO_CONNECT_NS (2 * NS_PER_S)

/* Nothing interrupts libpq while it connects. But nothing is held yet, so the process may simply end. */
struct watchdog {
    int64_t limit_ns;
    int dismissal; /* an eventfd */
    pthread_t thread;
};

static void *exit_when_overdue(void *context)
{
    const struct watchdog *watchdog = context;
    const struct timespec span = clock_span(watchdog->limit_ns);
    struct pollfd dismissal = {.fd = watchdog->dismissal, .events = POLLIN};
    if (ppoll(&dismissal, 1, &span, NULL) != 0)
        return NULL;
    cli_error("cannot reach the segment: its server has not answered in %s", format_age(watchdog->limit_ns).text);
    _exit(EXIT_SEGMENT);
}

/* Without one, the library's own limits still hold. */
static bool start_watchdog(struct watchdog *watchdog, int64_t timeout_ns)
{
    watchdog->limit_ns = timeout_ns > LEAST_TIME_TO_CONNECT_NS ? timeout_ns : LEAST_TIME_TO_CONNECT_NS;
    watchdog->dismissal = eventfd(0, EFD_CLOEXEC);
    if (watchdog->dismissal < 0)
        return false;
    sigset_t all, before;
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &before);
    bool started = pthread_create(&watchdog->thread, NULL, exit_when_overdue, watchdog) == 0;
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    if (!started)
        close(watchdog->dismissal);
    return started;
}

static void dismiss_watchdog(const struct watchdog *watchdog)
{
    eventfd_write(watchdog->dismissal, 1);
    pthread_join(watchdog->thread, NULL);
    close(watchdog->dismissal);
}

static bool is_list(const char *text)
{
    return text && strchr(text, ',');
}

/* libpq tries them in turn. If the first is silent, a short timeout would never let it come to the next. */
static bool may_have_several_hosts(void)
{
    return is_list(cli_segment_uri()) || is_list(getenv("PGHOST")) || is_list(getenv("PGHOSTADDR"));
}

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

static int open_holder(struct taker *taker, pid_t pid)
{
    struct label label;
    int code = cli_open_holder(choose_label(taker->job, &label), pid, &taker->client, &taker->holder);
    if (!code)
        code = cli_report_segment(hlock_client_segment(taker->client, &taker->segment));
    return code ? code : cli_report(hlock_holder_owner(taker->holder, HLOCK_FOREVER, &taker->owner));
}

/* On a server the time that this takes comes off the timeout, and with a single host the process exits after that.
 */
static int open_in_time(struct taker *taker, pid_t pid, int64_t *timeout_ns)
{
    if (!cli_segment_is_remote() || *timeout_ns == HLOCK_FOREVER)
        return open_holder(taker, pid);
    const int64_t start = clock_now();
    struct watchdog watchdog;
    bool is_watched = !may_have_several_hosts() && start_watchdog(&watchdog, *timeout_ns);
    int code = open_holder(taker, pid);
    if (is_watched)
        dismiss_watchdog(&watchdog);
    const int64_t waited_ns = clock_now() - start;
    if (*timeout_ns > 0)
        *timeout_ns = *timeout_ns > waited_ns ? *timeout_ns - waited_ns : 1;
    return code;
}

static void announce_wait(void *context, const char *sentence)
{
    const struct taker *taker = context;
    if (job_is_watched(taker->job))
        cli_error("%s", sentence);
}

static int report_refusal(const struct taker *taker, int result)
{
    bool is_conflict = result == -EBUSY || result == -ETIMEDOUT;
    if (result == -ENOENT && taker->claim->if_missing)
        cli_error("%s; %s", hlock_errmsg(), taker->claim->if_missing);
    else if (!is_conflict || !taker->job->quiet)
        cli_error("%s", hlock_errmsg());
    return is_conflict ? taker->job->conflict_code : cli_exit_code(result);
}

static int export_variable(void *unused, const char *name, const char *value)
{
    (void)unused;
    command_export(name, value);
    return 0;
}

/* A URI is passed on as it was given, since the name that is shown has no password. */
static int prepare_command(const struct taker *taker, int result)
{
    command_export("HLOCK_SEGMENT",
                   cli_segment_is_remote() ? cli_segment_uri() : hlock_segment_name(taker->segment));
    hlock_owner_environ(taker->owner, export_variable, NULL);
    const int code = taker->claim->granted(taker, result);
    return code ? code : fence_export(taker);
}

/* False, with the exit code, if the command is not to be run. */
static bool wait_for_claim(struct taker *taker, int64_t timeout_ns, int *code)
{
    const struct job *job = taker->job;
    const int64_t start = job->verbose ? clock_now() : 0;
    signals_cancel_wait(taker->holder);
    if (!job->quiet && taker->claim->warn)
        taker->claim->warn(taker);
    hlock_holder_on_wait(taker->holder, NS_PER_S, announce_wait, taker);
    int result = hlock_holder_take(taker->holder, &taker->claim->wanted, job->no_wait ? HLOCK_NO_WAIT : timeout_ns);
    if (result < 0) {
        *code = signals_caught() ? EXIT_NO : report_refusal(taker, result);
        return false;
    }
    if (job->verbose)
        cli_error("getting the %s took %s", taker->claim->noun, format_age(clock_now() - start).text);
    *code = cli_report(hlock_holder_owner(taker->holder, HLOCK_FOREVER, &taker->owner));
    if (!*code)
        *code = prepare_command(taker, result);
    return !*code;
}

bool take_claim(struct taker *taker, pid_t pid, struct ending *ending)
{
    int64_t timeout_ns = taker->job->timeout_ns;
    signals_restore();
    int code = open_in_time(taker, pid, &timeout_ns);
    bool is_granted = !code && wait_for_claim(taker, timeout_ns, &code);
    signals_block_all();
    *ending = (struct ending){.code = code, .signal = signals_caught()};
    if (is_granted && !ending->signal)
        return true;
    if (taker->holder)
        hlock_holder_close(taker->holder, 0);
    take_close(taker);
    return false;
}

void take_close(const struct taker *taker)
{
    if (taker->segment)
        hlock_close(taker->segment);
    if (taker->client)
        hlock_client_close(taker->client);
}
