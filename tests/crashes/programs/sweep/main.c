/*
 * Halts a process at each instruction of a call into libhlock.so, then kills or resumes it, and judges
 * what follows. See docs/internals/guarantees.md.
 */
#include "director.h"
#include "old_format.h"
#include "tests/support/cores.h"
#include "trial.h"
#include "watch.h"

#include <dlfcn.h>
#include <err.h>
#include <getopt.h>
#include <sched.h>
#include <signal.h>
#include <stdarg.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#define USAGE                                                                                      \
    "usage: sweep [OPTION...] FILE [SCENARIO...]\n"                                                \
    "Without one of the first three options, every instruction is tried.\n"                        \
    "  --changes    only just before and after each change to the segment, and each system call\n" \
    "  --sample N   only N trials of each scenario, chosen by --seed S\n"                          \
    "  --point N    only at that instruction, and tell of every call\n"                            \
    "  --ending E   only kill, probe-kill, resume-queued or resume-changed\n"                      \
    "  --jobs N     scenarios swept at once\n"

enum { PASSED, FAILED, BAD_USAGE, MISSED, UNSUPPORTED = 77 };
enum { REHEARSAL = -1, ALL = -1, MAX_FAILURES = 3, WATCHDOG_SECONDS = 100 };

static const char *const ending_names[ENDINGS] = {"kill", "probe-kill", "resume-queued", "resume-changed"};

const struct scenario *scenario;
char segment_name[HLOCK_SEGMENT_NAME_MAX + 1];

static struct {
    bool changes;
    long sample, seed, point, ending, jobs;
} wanted = {.seed = 1, .point = ALL, .ending = ALL};

struct tally {
    long trials, missed, failures;
};

/* Shared by the workers. */
static struct totals {
    atomic_size_t next_scenario;
    atomic_long scenarios, instructions, trials, missed, failures;
} * totals;

static struct plan *plan;
static int32_t current_point;
static enum ending current_ending;
static volatile sig_atomic_t interrupted;

static void name_trial(void)
{
    if (current_point == REHEARSAL) {
        printf("FAILED %s, in rehearsal: ", scenario->name);
        return;
    }
    uintptr_t address = plan->victim.points[current_point].address;
    Dl_info place = {.dli_fname = "?"};
    dladdr((void *)address, &place); /* NOLINT(performance-no-int-to-ptr): the victim is a fork of this process */
    printf("FAILED %s --point %d --ending %s (%s+%#zx): ", scenario->name, current_point,
           ending_names[current_ending], basename(place.dli_fname), address - (uintptr_t)place.dli_fbase);
}

void fail(const char *format, ...)
{
    name_trial();
    va_list arguments;
    va_start(arguments, format);
    vprintf(format, arguments);
    va_end(arguments);
    putchar('\n');
    _exit(FAILED);
}

static int play_apart(void (*rehearse)(struct plan *))
{
    pid_t child = fork();
    if (child == 0) {
        setpgid(0, 0); /* out of reach of the terminal, whose signals would spoil the trial */
        prctl(PR_SET_PDEATHSIG, SIGKILL);
        alarm(WATCHDOG_SECONDS);
        if (rehearse)
            rehearse(plan);
        int outcome = rehearse || trial(plan, current_point, current_ending) ? PASSED : MISSED;
        for (enum role role = VICTIM; role <= DOOMED; role++)
            if (tracees[role].pid)
                tracer_kill(&tracees[role]);
        _exit(outcome);
    }
    int status;
    if (child < 0 || waitpid(child, &status, 0) < 0)
        err(FAILED, "cannot run a trial");
    while (wait(NULL) > 0) { /* a failed trial's victims, which may not outlast the segment's name */
    }
    watch_remove_files();
    if (WIFEXITED(status))
        return WEXITSTATUS(status);
    name_trial();
    printf("%s\n", strsignal(WTERMSIG(status)));
    return FAILED;
}

static void run_trial(struct tally *tally, int32_t point, enum ending ending)
{
    if (interrupted || tally->failures == MAX_FAILURES || (wanted.ending != ALL && wanted.ending != ending))
        return;
    current_point = point;
    current_ending = ending;
    int outcome = play_apart(NULL);
    tally->trials++;
    tally->missed += outcome == MISSED;
    tally->failures += outcome != MISSED && outcome != PASSED;
}

/*
 * Others cannot tell two points apart unless there is a change between them. A victim that goes on can,
 * by what it has read, and knows most that may go stale just before its next change; or anywhere, if it only reads.
 */
static bool is_at_change(int32_t point, enum ending ending)
{
    const struct point *points = plan->victim.points;
    bool resumes = ending == RESUME_QUEUED || ending == RESUME_CHANGED;
    return point == 0 || point == plan->victim.length - 1 || points[point].changed ||
           (resumes && (points[point + 1].changed || !plan->victim.changes));
}

/* Three in four are at a change, since most other points are alike. */
static void run_sample(struct tally *tally)
{
    unsigned short state[3] = {(unsigned short)wanted.seed, (unsigned short)(wanted.seed >> 16),
                               (unsigned short)scenario->steps[0].line};
    for (long i = 0; i < wanted.sample; i++) {
        enum ending ending = (enum ending)(i % ENDINGS);
        bool anywhere = nrand48(state) % 4 == 0;
        int32_t point;
        do
            point = (int32_t)(nrand48(state) % plan->victim.length);
        while (!anywhere && !is_at_change(point, ending));
        run_trial(tally, point, ending);
    }
}

static bool is_wanted(int32_t point, enum ending ending)
{
    if (wanted.point != ALL)
        return point == wanted.point;
    bool is_for_every_point = ending == PROBE_KILL || ending == RESUME_CHANGED;
    return is_at_change(point, ending) || (is_for_every_point && !wanted.changes);
}

static void run_in_order(struct tally *tally)
{
    for (int32_t point = 0; point < plan->victim.length; point++)
        for (enum ending ending = 0; ending < ENDINGS; ending++)
            if (is_wanted(point, ending))
                run_trial(tally, point, ending);
}

static void sweep_scenario(void)
{
    struct tally tally = {0};
    current_point = REHEARSAL;
    plan->victim.length = 0;
    if (scenario->old_format)
        old_format_make();
    if (play_apart(rehearse_doomed) != PASSED || play_apart(rehearse_victim) != PASSED)
        tally.failures = MAX_FAILURES;
    verbose = wanted.point != ALL;
    if (tally.failures == 0)
        (wanted.sample ? run_sample : run_in_order)(&tally);
    verbose = false;
    if (interrupted)
        return;
    int32_t latched = 0;
    for (int32_t i = 0; i < plan->victim.length; i++)
        latched += plan->victim.points[i].latched;
    printf("%-34s %12d %8d %8ld %7ld  %s\n", scenario->name, plan->victim.length, latched, tally.trials,
           tally.missed, tally.failures ? "FAILED" : "ok");
    totals->scenarios++;
    totals->instructions += plan->victim.length;
    totals->trials += tally.trials;
    totals->missed += tally.missed;
    totals->failures += tally.failures > 0;
}

static void *shared_memory(size_t size)
{
    void *memory = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    if (memory == MAP_FAILED)
        err(FAILED, "mmap");
    return memory;
}

/* One actor runs at a time, so a worker loses nothing by keeping to one core, and saves waking another. */
static void pin(long worker)
{
    cpu_set_t cores;
    if (sched_getaffinity(0, sizeof cores, &cores) == 0 && wanted.jobs == CPU_COUNT(&cores))
        keep_to_core(cores, worker);
}

static _Noreturn void work(const struct scenario *const *chosen, size_t count)
{
    const char *prefix = getenv("HLOCK_SEGMENT");
    snprintf(segment_name, sizeof segment_name, "%.40s-%07d", prefix && *prefix ? prefix : "sweep", getpid());
    prctl(PR_SET_PDEATHSIG, SIGTERM);
    prctl(PR_SET_CHILD_SUBREAPER, 1);
    watch_privately();
    plan = shared_memory(sizeof *plan);
    for (size_t i; !interrupted && (i = totals->next_scenario++) < count;) {
        scenario = chosen[i];
        sweep_scenario();
    }
    _exit(PASSED);
}

static long number_in(const char *text)
{
    char *end;
    long number = strtol(text, &end, 10);
    if (end == text || *end || number < 0)
        errx(BAD_USAGE, "'%s' is not a whole number", text);
    return number;
}

static long ending_in(const char *text)
{
    for (long i = 0; i < ENDINGS; i++)
        if (strcmp(text, ending_names[i]) == 0)
            return i;
    errx(BAD_USAGE, "'%s' is no ending\n" USAGE, text);
}

static void read_options(int argc, char **argv)
{
    static const struct option options[] = {
        {"changes", no_argument, NULL, 'c'},
        {"sample", required_argument, NULL, 'n'},
        {"seed", required_argument, NULL, 's'},
        {"point", required_argument, NULL, 'p'},
        {"jobs", required_argument, NULL, 'j'},
        {"ending", required_argument, NULL, 'e'},
        {0},
    };
    wanted.jobs = sysconf(_SC_NPROCESSORS_ONLN);
    for (int option; (option = getopt_long(argc, argv, "", options, NULL)) != -1;) {
        if (option == 'c')
            wanted.changes = true;
        else if (option == 'n')
            wanted.sample = number_in(optarg);
        else if (option == 's')
            wanted.seed = number_in(optarg);
        else if (option == 'p')
            wanted.point = number_in(optarg);
        else if (option == 'j')
            wanted.jobs = number_in(optarg);
        else if (option == 'e')
            wanted.ending = ending_in(optarg);
        else
            errx(BAD_USAGE, USAGE);
    }
    if (optind == argc)
        errx(BAD_USAGE, USAGE);
}

/* A name chooses the scenarios that begin with it; no names choose all. */
static size_t choose(const char *file, char **names, const struct scenario **chosen)
{
    static struct scenario scenarios[MAX_SCENARIOS];
    size_t available = script_read(file, scenarios);
    size_t count = 0;
    for (size_t i = 0; i < available; i++) {
        char **name = names;
        while (*name && strncmp(scenarios[i].name, *name, strlen(*name)) != 0)
            name++;
        if (*name || !*names)
            chosen[count++] = &scenarios[i];
    }
    if (count == 0)
        errx(BAD_USAGE, "%s has no such scenario", file);
    return count;
}

static void note_interrupt(int signal_number)
{
    interrupted = signal_number;
}

int main(int argc, char **argv)
{
    if (!tracer_works())
        errx(UNSUPPORTED, "this needs x86-64, and leave to use ptrace");
    if (argc == 2 && strcmp(argv[1], "--can-trace") == 0)
        return PASSED;
    /* Otherwise most of a call's instructions would be the dynamic linker's. */
    if (!getenv("LD_BIND_NOW") && setenv("LD_BIND_NOW", "1", 1) == 0 && execv("/proc/self/exe", argv) != 0)
        err(FAILED, "cannot start again");
    read_options(argc, argv);
    const struct scenario *chosen[MAX_SCENARIOS];
    size_t count = choose(argv[optind], argv + optind + 1, chosen);
    totals = shared_memory(sizeof *totals);
    setvbuf(stdout, NULL, _IOLBF, 0);
    printf("%-34s %12s %8s %8s %7s\n", "scenario", "instructions", "latched", "trials", "missed");
    for (long i = 0; i < wanted.jobs; i++) {
        if (fork() == 0) {
            signal(SIGINT, note_interrupt);
            signal(SIGTERM, note_interrupt);
            pin(i);
            work(chosen, count);
        }
    }
    while (wait(NULL) > 0) {
    }
    printf("%ld of %zu scenarios passed: %ld instructions, %ld trials, %ld missed\n",
           totals->scenarios - totals->failures, count, totals->instructions, totals->trials, totals->missed);
    /* A trial that misses its point still ends in a full examination, but many would make the sweep hollow. */
    bool thorough = totals->missed * 20 <= totals->trials;
    return totals->scenarios - totals->failures == (long)count && thorough ? PASSED : FAILED;
}
