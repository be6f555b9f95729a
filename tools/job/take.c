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
#include "tools/report/format.h"
#include "tools/target/family.h"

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

static int open_segment_and_owner(struct taker *taker, const char *label)
{
    int code = cli_open_segment(HLOCK_CREATE, &taker->segment);
    if (code)
        return code;
    code = family_open_owner_as(taker->segment, label, taker->pid, &taker->owner);
    if (code)
        hlock_close(taker->segment);
    return code;
}

int take_open(struct taker *taker, struct job *job, const char *label)
{
    if (!cli_segment_is_remote() || job->timeout_ns == HLOCK_FOREVER)
        return open_segment_and_owner(taker, label);
    int64_t start = clock_now();
    struct watchdog watchdog;
    bool is_watched = !may_have_several_hosts() && start_watchdog(&watchdog, job->timeout_ns);
    int code = open_segment_and_owner(taker, label);
    if (is_watched)
        dismiss_watchdog(&watchdog);
    take_deduct_wait(job, clock_now() - start);
    return code;
}

void take_deduct_wait(struct job *job, int64_t waited_ns)
{
    if (job->timeout_ns > 0)
        job->timeout_ns = job->timeout_ns > waited_ns ? job->timeout_ns - waited_ns : 1;
}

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
