/* The parent of the worker processes: starts them, stops them, and tidies up. */
#include <errno.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include "tools/cli/cli.h"
#include "tools/cli/clock.h"
#include "tools/cli/parse.h"
#include "tools/commands/worker/ledger.h"
#include "tools/commands/worker/workload.h"
#include "tools/text/text.h"

#define PROGRESS_INTERVAL_NS (100 * NS_PER_MS)
#define TIDY_TIMEOUT_NS (100 * NS_PER_MS)

struct crew {
    const struct workload *workload;
    struct tally *tallies;
    pid_t *pids; /* 0 once reaped */
    size_t running;
    int code;        /* of the first process to fail */
    int killed_by;   /* the signal that killed one */
    int interrupted; /* the signal that asked us to stop */
};

static void stop_all(const struct crew *crew)
{
    for (size_t i = 0; i < crew->workload->processes; i++) {
        if (crew->pids[i])
            kill(crew->pids[i], SIGTERM);
    }
}

static void fail(struct crew *crew, int code)
{
    if (!crew->code) {
        crew->code = code;
        stop_all(crew);
    }
}

static void fail_to_start(struct crew *crew, size_t index)
{
    snprintf(crew->tallies[index].failure, sizeof crew->tallies[index].failure,
             "cannot start process %zu of %zu: %s; ask for fewer --processes", index + 1, crew->workload->processes,
             strerror(errno));
    fail(crew, EXIT_FULL);
}

/* They set off together, when the gate is closed. If the parent is killed, so are they. */
static void start_all(struct crew *crew, const char *segment_name)
{
    pid_t parent = getpid();
    int gate[2];
    if (pipe(gate) < 0) {
        fail_to_start(crew, 0);
        return;
    }
    for (size_t i = 0; i < crew->workload->processes && !crew->code; i++) {
        pid_t pid = fork();
        if (pid == 0) {
            close(gate[1]);
            prctl(PR_SET_PDEATHSIG, SIGKILL);
            _exit(getppid() == parent ? workload_work(crew->workload, segment_name, i, gate[0], &crew->tallies[i])
                                      : EXIT_NO);
        }
        if (pid < 0) {
            fail_to_start(crew, i);
        } else {
            crew->pids[i] = pid;
            crew->running++;
        }
    }
    close(gate[0]);
    close(gate[1]);
}

/* The others carry on when one is killed, since that is what the lock is for. */
static void note_end(struct crew *crew, size_t index, int status)
{
    struct tally *tally = &crew->tallies[index];
    if (WIFSIGNALED(status)) {
        crew->killed_by = WTERMSIG(status);
        snprintf(tally->failure, sizeof tally->failure, "pid %d died of signal %d (%s)", crew->pids[index],
                 crew->killed_by, strsignal(crew->killed_by));
    }
    crew->pids[index] = 0;
    crew->running--;
    if (WIFEXITED(status) && WEXITSTATUS(status))
        fail(crew, WEXITSTATUS(status));
}

static void reap(struct crew *crew)
{
    int status;
    for (pid_t pid; (pid = waitpid(-1, &status, WNOHANG)) > 0;) {
        for (size_t i = 0; i < crew->workload->processes; i++) {
            if (crew->pids[i] == pid)
                note_end(crew, i, status);
        }
    }
}

static void wait_for_all(struct crew *crew, const sigset_t *signals)
{
    const struct timespec interval = {.tv_nsec = PROGRESS_INTERVAL_NS};
    bool shows_progress = text_is_terminal(stderr);
    while (crew->running) {
        int signal_number = sigtimedwait(signals, NULL, shows_progress ? &interval : NULL);
        if (signal_number == SIGCHLD) {
            reap(crew);
        } else if (signal_number > 0) {
            crew->interrupted = signal_number;
            stop_all(crew);
        } else if (shows_progress) {
            workload_print_progress(crew->workload, crew->tallies);
        }
    }
}

/* A signal that we were started to ignore, as under nohup, stays ignored. */
static void block_signals(sigset_t *signals, sigset_t *before)
{
    static const int stop_signals[] = {SIGINT, SIGHUP};
    sigemptyset(signals);
    sigaddset(signals, SIGCHLD);
    sigaddset(signals, SIGTERM);
    for (size_t i = 0; i < COUNT_OF(stop_signals); i++) {
        struct sigaction action;
        if (sigaction(stop_signals[i], NULL, &action) == 0 && action.sa_handler != SIG_IGN)
            sigaddset(signals, stop_signals[i]);
    }
    signal(SIGCHLD, SIG_DFL);
    sigprocmask(SIG_BLOCK, signals, before);
}

static bool has_written(const struct crew *crew)
{
    for (size_t i = 0; i < crew->workload->processes; i++) {
        if (crew->tallies[i].waits[OPERATION_WRITE].count || crew->tallies[i].waits[OPERATION_UPGRADE].count)
            return true;
    }
    return false;
}

/* Gives the cells back, unless the path is in use or its data has yet to be repaired. */
static void tidy(const struct workload *workload, hlock_segment *segment)
{
    hlock_owner *owner;
    if (hlock_owner_open(segment, "worker", &owner) < 0)
        return;
    struct ledger ledger;
    if (ledger_open(&ledger, segment, owner, workload->path) == 0 &&
        hlock_lock(owner, workload->path, HLOCK_W, TIDY_TIMEOUT_NS) >= 0 && ledger_read(&ledger) == 0 &&
        !ledger.left_half_written)
        ledger_erase(&ledger);
    ledger_close(&ledger);
    hlock_owner_close(owner);
}

int workload_supervise(const struct workload *workload, hlock_segment *segment)
{
    size_t size = workload->processes * sizeof(struct tally);
    struct crew crew = {.workload = workload,
                        .tallies = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0)};
    if (crew.tallies == MAP_FAILED) {
        cli_error("out of memory for %zu processes", workload->processes);
        return EXIT_FULL;
    }
    crew.pids = cli_allocate(workload->processes, sizeof *crew.pids);
    sigset_t signals, before;
    block_signals(&signals, &before);

    int64_t start = clock_now();
    start_all(&crew, cli_segment_is_remote() ? cli_segment_name() : hlock_segment_name(segment));
    wait_for_all(&crew, &signals);
    int64_t elapsed_ns = clock_now() - start;
    if (has_written(&crew))
        tidy(workload, segment);
    sigprocmask(SIG_SETMASK, &before, NULL);

    workload_print_report(workload, crew.tallies, elapsed_ns);
    free(crew.pids);
    munmap(crew.tallies, size);
    if (crew.code)
        return crew.code;
    if (crew.interrupted)
        return -crew.interrupted;
    return crew.killed_by ? 128 + crew.killed_by : EXIT_OK;
}
