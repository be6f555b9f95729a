#include "tools/commands/experiment/run.h"

#include <errno.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include "tools/cli/cli.h"
#include "tools/cli/parse.h"
#include "tools/commands/experiment/actor.h"
#include "tools/commands/experiment/live.h"
#include "tools/commands/experiment/referee.h"

#define TICK_NS (30 * NS_PER_MS)
#define STARTING_MAX 32
#define SPARE_LOCKS 64

struct run {
    struct stage stage;
    sigset_t signals; /* blocked for the whole run, so that none ends us with the segment still there */
    pid_t *pids;      /* 0 for one that is not running */
    size_t events_read;
    int64_t latest_ns;
    struct referee referee;
    struct result *result;
    struct live live;
};

static void block_signals(sigset_t *signals, sigset_t *before)
{
    static const int numbers[] = {SIGINT, SIGTERM, SIGQUIT, SIGPIPE, SIGCHLD};
    sigemptyset(signals);
    for (size_t i = 0; i < COUNT_OF(numbers); i++)
        sigaddset(signals, numbers[i]);
    struct sigaction hangup;
    if (sigaction(SIGHUP, NULL, &hangup) == 0 && hangup.sa_handler != SIG_IGN) /* nohup ignores it */
        sigaddset(signals, SIGHUP);
    signal(SIGCHLD, SIG_DFL);
    sigprocmask(SIG_BLOCK, signals, before);
}

/* No process ends of its own accord unless it has failed, and then it has said why. */
static int reap_failure(struct run *run)
{
    int status;
    for (pid_t pid; (pid = waitpid(-1, &status, WNOHANG)) > 0;) {
        for (size_t i = 0; i < run->stage.plan->processes; i++) {
            if (run->pids[i] != pid)
                continue;
            run->pids[i] = 0;
            if (WIFEXITED(status))
                return WEXITSTATUS(status) ? WEXITSTATUS(status) : EXIT_FULL;
            cli_error("process %d of the experiment died (%s), so the run is void", pid,
                      strsignal(WTERMSIG(status)));
            return EXIT_FULL;
        }
    }
    return EXIT_OK;
}

/* 0 if the run may go on; else what run_trial() is to return. */
static int await_trouble(struct run *run, int64_t timeout_ns)
{
    int number = sigtimedwait(&run->signals, NULL, &(struct timespec){.tv_nsec = timeout_ns});
    if (number == SIGCHLD)
        return reap_failure(run);
    return number > 0 ? -number : EXIT_OK;
}

static int fork_actor(struct run *run, size_t process)
{
    pid_t parent = getpid();
    pid_t pid = fork();
    if (pid < 0) {
        cli_error("cannot start process %zu of %zu: %s", process + 1, run->stage.plan->processes, strerror(errno));
        return EXIT_FULL;
    }
    if (pid == 0) {
        if (prctl(PR_SET_PDEATHSIG, SIGKILL) != 0 || getppid() != parent)
            _exit(EXIT_FULL);
        actor_main(&run->stage, process);
    }
    run->pids[process] = pid;
    return EXIT_OK;
}

/* A few at a time, since thousands that all open the segment at once would swamp the machine. */
static int start_actors(struct run *run)
{
    size_t processes = run->stage.plan->processes;
    int code = EXIT_OK;
    for (size_t started = 0; !code && run->stage.board->ready < processes;) {
        live_draw(&run->live, -1);
        for (size_t i = 0; i < STARTING_MAX && started < processes && !code; i++)
            code = fork_actor(run, started++);
        while (!code && run->stage.board->ready < started)
            code = await_trouble(run, NS_PER_MS);
    }
    return code;
}

static void end_actors(struct run *run)
{
    size_t processes = run->stage.plan->processes;
    for (size_t i = 0; i < processes; i++) {
        if (run->pids[i])
            kill(run->pids[i], SIGKILL);
    }
    for (size_t i = 0; i < processes; i++) {
        if (run->pids[i])
            waitpid(run->pids[i], NULL, 0);
    }
}

static void read_log(struct run *run)
{
    for (struct event event; board_read(run->stage.board, run->events_read, &event); run->events_read++) {
        /* A process can be overtaken between reading the clock and taking its place in the log. */
        if (event.time_ns < run->latest_ns)
            event.time_ns = run->latest_ns;
        run->latest_ns = event.time_ns;

        bool violation = referee_observe(&run->referee, &run->stage.plan->requests[event.request], event.kind);
        run->result->violations += violation;
        result_observe(run->result, &event);
        live_observe(&run->live, &event, violation);
    }
}

static int follow_actors(struct run *run)
{
    int64_t started_ns = board_clock();
    sem_post(&run->stage.board->cues[0]);
    int code = EXIT_OK;
    while (!code && run->result->finished < run->stage.plan->request_count) {
        code = await_trouble(run, TICK_NS);
        read_log(run);
        live_draw(&run->live, board_clock() - started_ns);
    }
    return code;
}

static int create_segment(const struct stage *stage)
{
    uint32_t locks = stage->plan->records + 1;
    const hlock_options options = {
        .size = sizeof options,
        .flags = HLOCK_CREATE | HLOCK_EXCLUSIVE,
        .policy = stage->algorithm->policy,
        .owners = (uint32_t)stage->plan->processes,
        .locks = locks + SPARE_LOCKS,
        .semaphores = locks * LOCK_SEMAPHORES_MAX,
        .cells = 1,
    };
    hlock_segment *segment;
    int code = cli_report_segment(hlock_open(stage->segment, &options, &segment));
    if (!code)
        hlock_close(segment);
    return code;
}

static int run_in_segment(struct run *run)
{
    int code = create_segment(&run->stage);
    if (code)
        return code;
    live_start(&run->live);
    code = start_actors(run);
    if (!code)
        code = follow_actors(run);
    end_actors(run);
    int removed = hlock_destroy(run->stage.segment, HLOCK_FORCE);
    live_finish(&run->live);
    return code ? code : cli_report_segment(removed);
}

static int run_on_board(struct run *run)
{
    const struct plan *plan = run->stage.plan;
    run->stage.board = board_create(plan);
    if (!run->stage.board) {
        cli_error("no memory for the log of %zu requests: %s", plan->request_count, strerror(errno));
        return EXIT_FULL;
    }
    run->pids = cli_allocate(plan->processes, sizeof *run->pids);
    run->referee = referee_start(plan->records);
    result_start(run->result, plan);

    sigset_t before;
    block_signals(&run->signals, &before);
    int code = run_in_segment(run);
    if (!code) /* a signal that came while we tidied up */
        code = await_trouble(run, 0);
    sigprocmask(SIG_SETMASK, &before, NULL);

    referee_finish(&run->referee);
    free(run->pids);
    board_destroy(run->stage.board);
    return code;
}

int run_trial(const struct settings *settings, size_t index, int64_t began_ns, struct result *result)
{
    *result = (struct result){.trial = trial_at(settings, index)};
    struct algorithm algorithm = *result->trial.algorithm;
    if (settings->flat) {
        algorithm.intents = INTENTS_NONE;
        algorithm.upgrade = NULL;
    }
    /* The time tells apart two containers that share /dev/shm and a PID. */
    char segment[HLOCK_SEGMENT_NAME_MAX + 1];
    snprintf(segment, sizeof segment, "experiment-%d-%08x", getpid(), (unsigned)board_clock());

    struct plan plan = plan_make(settings, &result->trial);
    struct run run = {
        .stage = {.algorithm = &algorithm, .plan = &plan, .segment = segment},
        .result = result,
        .live = {.settings = settings, .plan = &plan, .result = result, .trial_index = index, .began_ns = began_ns},
    };
    int code = run_on_board(&run);
    if (code || settings->workload != WORKLOAD_SCRIPT)
        result_drop_spans(result);
    free(plan.requests);
    return code;
}
