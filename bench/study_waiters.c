/* The two sides of watching for a holder's death: how soon a waiter notices, and what its watching costs. */
#include "contest.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

enum { KILLS_PER_ROUND = 6, KILLS_MAX = CONTESTS_MAX / PRIZE_COUNT, SLEEPERS = 1000, PAIRS = CONTESTS_MAX };

#define SHORT_WAIT_NS (30 * MILLISECOND)
#define KILL_JITTER_NS (10 * MILLISECOND)

/* Once a second, and one more for where the five seconds happen to begin. */
#define MOST_WAKES_A_SECOND 1.2

struct deaths {
    int kills; /* for each prize */
    int64_t wait_ns;
    double times_ms[PRIZE_COUNT][KILLS_MAX];
};

/* Sets up `together` contests at a time, the prizes in turn, lets their waiters sleep, and kills the holders. */
static void kill_holders(struct deaths *deaths, int together)
{
    for (int first = 0; first < deaths->kills * PRIZE_COUNT; first += together) {
        for (int i = first; i < first + together; i++) {
            contest_start(i, i % PRIZE_COUNT);
            contest_add_waiter(i);
        }
        contests_await_waiters();
        sleep_ns(deaths->wait_ns);
        for (int i = first; i < first + together; i++) {
            /* The jitter keeps kills from falling in step with a waiter's polling. */
            sleep_ns(KILL_JITTER_NS * (i * 618 % 1000) / 1000);
            deaths->times_ms[i % PRIZE_COUNT][i / PRIZE_COUNT] = (double)contest_kill_holder(i) / MILLISECOND;
        }
        children_kill();
    }
}

static void judge_deaths(struct findings *findings, struct deaths *deaths, enum prize prize)
{
    char what[TEXT_MAX / 2], title[TEXT_MAX];
    SET_TEXT(what, "From kill -9 to the grant of a %s, after %.3g s asleep",
             prize == PRIZE_LOCK ? "lock" : "permit", (double)deaths->wait_ns / SECOND);
    const double ours_ms = quantile(deaths->times_ms[prize], deaths->kills, 0.5);
    const double flock_ms = quantile(deaths->times_ms[PRIZE_FLOCK], deaths->kills, 0.5);
    SET_TEXT(title, "%s, against flock", what);
    struct figure *figure = contest_figure(findings, ours_ms / flock_ms, "x", 2, title);
    SET_TEXT(figure->basis, "%.3g and %.3g ms, medians of %d", ours_ms, flock_ms, deaths->kills);

    SET_TEXT(title, "%s, 95th percentile", what);
    figure = contest_figure(findings, quantile(deaths->times_ms[prize], deaths->kills, 0.95), " ms", 25, title);
    SET_TEXT(figure->basis, "the slowest %.3g ms", quantile(deaths->times_ms[prize], deaths->kills, 1));
}

/* Short waits are alone in the segment. Long ones overlap, or they would take minutes. */
static void measure_recovery(const struct settings *settings, struct findings *findings, enum inotify inotify)
{
    const int wanted = settings->rounds * KILLS_PER_ROUND;
    const int kills = wanted < KILLS_MAX ? wanted : KILLS_MAX;
    const struct {
        int64_t wait_ns;
        int together;
    } plans[] = {{SHORT_WAIT_NS, 1}, {long_wait_ns(settings), kills * PRIZE_COUNT}};
    for (size_t i = 0; i < COUNT_OF(plans); i++) {
        struct deaths deaths = {.kills = kills, .wait_ns = plans[i].wait_ns};
        contests_begin(inotify);
        kill_holders(&deaths, plans[i].together);
        judge_deaths(findings, &deaths, PRIZE_LOCK);
        judge_deaths(findings, &deaths, PRIZE_PERMIT);
        contests_end();
    }
}

static int64_t processor_time_ns(pid_t pid)
{
    clockid_t clock;
    const int error = clock_getcpuclockid(pid, &clock);
    if (error)
        die("cannot read the processor time of a waiter: %s", strerror(error));
    return clock_ns(clock);
}

static int64_t times_asleep(pid_t pid)
{
    static const char key[] = "voluntary_ctxt_switches:";
    char path[TEXT_MAX], line[TEXT_MAX];
    SET_TEXT(path, "/proc/%d/status", pid);
    FILE *status = fopen(path, "re");
    if (!status)
        die("cannot open %s: %s", path, strerror(errno));
    int64_t count = -1;
    while (count < 0 && fgets(line, sizeof line, status))
        if (!strncmp(line, key, strlen(key)))
            count = strtoll(line + strlen(key), NULL, 10);
    fclose(status);
    if (count < 0)
        die("%s does not count context switches", path);
    return count;
}

struct usage {
    double amount, seconds;
};

/* Spreads waiters over locks that each have a holder, lets them settle, and sees how far `meter` then runs. */
static struct usage watch_waiters(const struct settings *settings, int locks, int count, int64_t (*meter)(pid_t))
{
    pid_t waiters[SLEEPERS];
    for (int i = 0; i < locks; i++)
        contest_start(i, PRIZE_LOCK);
    for (int i = 0; i < count; i++)
        waiters[i] = contest_add_waiter(i % locks);
    contests_await_waiters();
    sleep_ns(long_wait_ns(settings) / 5);

    int64_t amount = 0;
    const int64_t start = now_ns();
    for (int i = 0; i < count; i++)
        amount -= meter(waiters[i]);
    sleep_ns(long_wait_ns(settings));
    const int64_t elapsed_ns = now_ns() - start;
    for (int i = 0; i < count; i++)
        amount += meter(waiters[i]);
    return (struct usage){(double)amount, (double)elapsed_ns / SECOND};
}

static void judge_share(struct findings *findings, struct usage usage, double target, enum study_id id)
{
    const double percent = 100 * usage.amount / SECOND / usage.seconds;
    struct figure *figure = contest_figure(findings, percent, "%", target, studies[id].title);
    SET_TEXT(figure->basis, "%.1f ms in %.1f s", usage.amount / MILLISECOND, usage.seconds);
}

static void measure_pairs(const struct settings *settings, struct findings *findings, enum inotify inotify)
{
    contests_begin(inotify);
    judge_share(findings, watch_waiters(settings, PAIRS, PAIRS, processor_time_ns), 1, STUDY_WAITERS);
    contests_end();
}

static void measure_wakes(const struct settings *settings, struct findings *findings, enum inotify inotify)
{
    contests_begin(inotify);
    const struct usage usage = watch_waiters(settings, 1, 1, times_asleep);
    struct figure *figure = contest_figure(findings, usage.amount / usage.seconds, "/s", MOST_WAKES_A_SECOND,
                                           studies[STUDY_WAKES].title);
    SET_TEXT(figure->basis, "%.0f in %.1f s", usage.amount, usage.seconds);
    contests_end();
}

void study_recovery(const struct settings *settings, struct findings *findings)
{
    measure_recovery(settings, findings, INOTIFY_ALLOWED);
}

void study_sleepers(const struct settings *settings, struct findings *findings)
{
    contests_begin(INOTIFY_ALLOWED);
    judge_share(findings, watch_waiters(settings, 1, SLEEPERS, processor_time_ns), 5, STUDY_SLEEPERS);
    contests_end();
}

void study_waiters(const struct settings *settings, struct findings *findings)
{
    measure_pairs(settings, findings, INOTIFY_ALLOWED);
}

void study_wakes(const struct settings *settings, struct findings *findings)
{
    measure_wakes(settings, findings, INOTIFY_ALLOWED);
}

void study_polling(const struct settings *settings, struct findings *findings)
{
    measure_recovery(settings, findings, INOTIFY_REFUSED);
    measure_pairs(settings, findings, INOTIFY_REFUSED);
    measure_wakes(settings, findings, INOTIFY_REFUSED);
}
