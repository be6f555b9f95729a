/* The two sides of watching for a holder's death: how soon a waiter notices, and what its watching costs. */
#include "bench.h"

#include <string.h>
#include <sys/mman.h>
#include <time.h>
#include <unistd.h>

enum { KILLS_PER_ROUND = 10, KILLS_MAX = 200, SLEEPERS = 1000 };

#define LONG_WAIT_NS (5 * SECOND)
#define KILL_JITTER_NS (20 * MILLISECOND)

struct contest {
    _Atomic bool held;
    _Atomic int64_t granted_ns;
};

/* The study under way, which its processes inherit. */
static struct {
    const char *name;
    hlock_segment *segment;
    struct contest *contests; /* shared */
    int current;              /* the contest that a new process joins */
} study;

static void study_begin(void)
{
    study.name = scratch_segment(NULL);
    study.segment = segment_open(study.name);
    study.contests = shared_alloc(KILLS_MAX * sizeof *study.contests);
}

static void study_end(void)
{
    children_kill();
    munmap(study.contests, KILLS_MAX * sizeof *study.contests);
    hlock_close(study.segment);
    scratch_drop_segments();
}

static int lock_contest(void)
{
    char path[TEXT_MAX];
    SET_TEXT(path, "contest-%d", study.current);
    return must(hlock_lock(owner_open(segment_open(study.name)), path, HLOCK_W, HLOCK_FOREVER));
}

static void hold(int index)
{
    (void)index;
    lock_contest();
    study.contests[study.current].held = true;
    pause();
}

static void wait_for_death(int index)
{
    (void)index;
    if (lock_contest() != HLOCK_ABANDONED)
        die("a waiter got the lock of a writer that had not died");
    study.contests[study.current].granted_ns = now_ns();
    pause();
}

static bool is_held(const void *contest)
{
    return ((const struct contest *)contest)->held;
}

static bool is_granted(const void *contest)
{
    return ((const struct contest *)contest)->granted_ns != 0;
}

static bool are_queued(const void *count)
{
    hlock_snapshot *snapshot;
    must(hlock_snapshot_take(study.segment, 0, &snapshot));
    size_t waiters = 0;
    for (size_t i = 0; i < snapshot->node_count; i++)
        waiters += snapshot->nodes[i]->waiters.count;
    hlock_snapshot_free(snapshot);
    return waiters == *(const size_t *)count;
}

static pid_t start_holder(int contest)
{
    study.current = contest;
    const pid_t holder = child_start(hold, contest);
    await(is_held, &study.contests[contest], "a holder");
    return holder;
}

/* The jitter keeps kills from falling in step with the waiter's probes. */
static double milliseconds_to_recover(int contest, pid_t holder)
{
    sleep_ns(KILL_JITTER_NS * (contest * 618 % 1000) / 1000);
    const int64_t killed_ns = now_ns();
    child_kill(holder);
    await(is_granted, &study.contests[contest], "a grant after the holder's death");
    return (double)(study.contests[contest].granted_ns - killed_ns) / MILLISECOND;
}

/* Sets up `together` contests at a time, lets their waiters wait, and kills their holders one by one. */
static void measure_recovery(struct findings *findings, int kills, int together, int64_t wait_ns, const char *when)
{
    double times_ms[KILLS_MAX];
    pid_t holders[KILLS_MAX];
    study_begin();
    for (int first = 0; first < kills; first += together) {
        for (int i = first; i < first + together; i++) {
            holders[i] = start_holder(i);
            child_start(wait_for_death, i + 1);
        }
        await(are_queued, &(size_t){together}, "the waiters to queue");
        sleep_ns(wait_ns);
        for (int i = first; i < first + together; i++)
            times_ms[i] = milliseconds_to_recover(i, holders[i]);
    }
    study_end();

    static const struct {
        const char *name;
        double fraction, target_ms;
    } marks[] = {{"median", 0.5, 10}, {"95th percentile", 0.95, 25}};
    for (size_t i = 0; i < COUNT_OF(marks); i++) {
        const double time_ms = quantile(times_ms, kills, marks[i].fraction);
        struct figure *figure = figure_add(findings, time_ms, " ms", AT_MOST, marks[i].target_ms);
        SET_TEXT(figure->title, "%s, %s: %s", studies[STUDY_RECOVERY].title, when, marks[i].name);
        SET_TEXT(figure->basis, "%d kills, the slowest %.3g ms", kills, quantile(times_ms, kills, 1));
    }
}

/* Shorter only when the trials are shorter than usual too. */
static int64_t long_wait_ns(const struct settings *settings)
{
    const int64_t scaled_ns = 100 * settings->duration_ns;
    return scaled_ns < LONG_WAIT_NS ? scaled_ns : LONG_WAIT_NS;
}

void study_recovery(const struct settings *settings, struct findings *findings)
{
    const int wanted = settings->rounds * KILLS_PER_ROUND;
    const int kills = wanted < KILLS_MAX ? wanted : KILLS_MAX;
    measure_recovery(findings, kills, 1, 0, "after a wait of up to 20 ms");

    char when[TEXT_MAX / 3];
    SET_TEXT(when, "after a wait of over %.3g s", (double)long_wait_ns(settings) / SECOND);
    measure_recovery(findings, kills, kills, long_wait_ns(settings), when);
}

static int64_t processor_time_ns(const pid_t *pids, size_t count)
{
    int64_t total_ns = 0;
    for (size_t i = 0; i < count; i++) {
        clockid_t clock;
        const int error = clock_getcpuclockid(pids[i], &clock);
        if (error)
            die("cannot read the processor time of a waiter: %s", strerror(error));
        total_ns += clock_ns(clock);
    }
    return total_ns;
}

void study_sleepers(const struct settings *settings, struct findings *findings)
{
    pid_t sleepers[SLEEPERS];
    study_begin();
    start_holder(0);
    for (int i = 0; i < SLEEPERS; i++)
        sleepers[i] = child_start(wait_for_death, i);
    await(are_queued, &(size_t){SLEEPERS}, "the waiters to queue");

    const int64_t start = now_ns();
    const int64_t before_ns = processor_time_ns(sleepers, SLEEPERS);
    sleep_ns(long_wait_ns(settings));
    const double elapsed_ns = (double)(now_ns() - start);
    const double used_ns = (double)(processor_time_ns(sleepers, SLEEPERS) - before_ns);
    study_end();

    struct figure *figure = figure_add(findings, 100 * used_ns / elapsed_ns, "%", AT_MOST, 5);
    SET_TEXT(figure->title, "Share of a core used by 1,000 processes asleep on one lock");
    SET_TEXT(figure->basis, "%.1f ms in %.1f s", used_ns / MILLISECOND, elapsed_ns / SECOND);
}
