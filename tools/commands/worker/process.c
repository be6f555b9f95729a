/* One worker process. */
#include <errno.h>
#include <poll.h>
#include <signal.h>
#include <stdio.h>
#include <time.h>
#include <unistd.h>

#include "tools/cli/cli.h"
#include "tools/cli/clock.h"
#include "tools/commands/worker/ledger.h"
#include "tools/commands/worker/workload.h"

struct worker {
    const struct workload *workload;
    struct tally *tally;
    struct ledger ledger;
    int64_t waited_ns; /* in this operation */
    bool abandoned;    /* likewise */
};

/* Shared with the handler of SIGTERM, by which the parent asks for a clean stop. */
static hlock_owner *owner;
static volatile sig_atomic_t stopping, locking;

/* A write is never cut short, so only a wait for the lock is cancelled. */
static void stop(int signal_number)
{
    (void)signal_number;
    stopping = true;
    if (locking)
        hlock_cancel(owner);
}

/* Signals are let in only during the sleep, so that a stop cannot come between the look and the sleep. */
static void pause_for(int64_t ns)
{
    if (!ns)
        return;
    const struct timespec span = clock_span(ns);
    sigset_t all, usual;
    sigfillset(&all);
    sigprocmask(SIG_BLOCK, &all, &usual);
    if (!stopping)
        ppoll(NULL, 0, &span, &usual);
    sigprocmask(SIG_SETMASK, &usual, NULL);
}

static int take(struct worker *worker, int (*request)(hlock_owner *, const char *, hlock_mode, int64_t),
                hlock_mode mode)
{
    int64_t start = clock_now();
    locking = true;
    int result = stopping ? -ECANCELED : request(owner, worker->workload->path, mode, HLOCK_FOREVER);
    locking = false;
    worker->waited_ns += clock_now() - start;
    worker->abandoned |= result == HLOCK_ABANDONED;
    if (stopping && result >= 0)
        return -ECANCELED; /* the cancel may have come too late for this wait, and would end the next */
    return result < 0 ? result : 0;
}

static int lock_and_read(struct worker *worker, hlock_mode mode)
{
    int result = take(worker, hlock_lock, mode);
    return result ? result : ledger_read(&worker->ledger);
}

/* A mark is cleared only with the damage that it stands for: any other may be about somebody's real data. */
static int write_slowly(struct worker *worker, int64_t hold_ns)
{
    int result = ledger_begin_write(&worker->ledger);
    if (result)
        return result;
    pause_for(hold_ns);
    result = ledger_end_write(&worker->ledger);
    if (result || !worker->ledger.left_half_written)
        return result;
    worker->tally->repairs++;
    return hlock_repaired(owner, worker->workload->path);
}

static int do_read(struct worker *worker)
{
    int result = lock_and_read(worker, HLOCK_R);
    if (!result)
        pause_for(worker->workload->hold_ns);
    return result;
}

static int do_write(struct worker *worker)
{
    int result = lock_and_read(worker, HLOCK_W);
    return result ? result : write_slowly(worker, worker->workload->hold_ns);
}

/* It writes on the strength of what it read under U, without reading again. */
static int do_upgrade(struct worker *worker)
{
    int result = lock_and_read(worker, HLOCK_U);
    if (result)
        return result;
    pause_for(worker->workload->hold_ns / 2);
    result = take(worker, hlock_convert, HLOCK_W);
    return result ? result : write_slowly(worker, worker->workload->hold_ns / 2);
}

static void record(const struct worker *worker, enum operation operation)
{
    struct waits *waits = &worker->tally->waits[operation];
    waits->count++;
    waits->total_ns += worker->waited_ns;
    if (worker->waited_ns > waits->longest_ns)
        waits->longest_ns = worker->waited_ns;
    worker->tally->abandoned += worker->abandoned;
    worker->tally->done++;
}

static int operate(struct worker *worker, enum operation operation)
{
    static int (*const bodies[])(struct worker *) = {
        [OPERATION_READ] = do_read, [OPERATION_WRITE] = do_write, [OPERATION_UPGRADE] = do_upgrade};
    worker->waited_ns = 0;
    worker->abandoned = false;
    int result = bodies[operation](worker);
    if (!result)
        result = ledger_verify(&worker->ledger);
    if (!result)
        result = hlock_unlock(owner, worker->workload->path);
    if (!result)
        record(worker, operation);
    return result;
}

static int operate_repeatedly(struct worker *worker, size_t index)
{
    const struct workload *workload = worker->workload;
    int result = 0;
    for (uint64_t i = 0; !result && i < workload->count; i++) {
        pause_for(i ? workload->think_ns : 0);
        result = operate(worker, workload->role->cycle[(index + i) % workload->role->length]);
    }
    return result == -ECANCELED ? 0 : result;
}

/* The parent has blocked it since before the fork. */
static void accept_stop_requests(int how)
{
    sigset_t set;
    sigemptyset(&set);
    sigaddset(&set, SIGTERM);
    sigprocmask(how, &set, NULL);
}

static int note_failure(const struct worker *worker, int result)
{
    struct tally *tally = worker->tally;
    tally->violated = result == LEDGER_VIOLATED;
    if (result)
        snprintf(tally->failure, sizeof tally->failure, "%s",
                 tally->violated ? worker->ledger.violation : hlock_errmsg());
    return tally->violated ? EXIT_NO : cli_exit_code(result);
}

static int work_as_owner(struct worker *worker, hlock_segment *segment, size_t index, int gate)
{
    sigaction(SIGTERM, &(struct sigaction){.sa_handler = stop}, NULL);
    int result = ledger_open(&worker->ledger, segment, owner, worker->workload->path);
    char nothing;
    if (!result && read(gate, &nothing, 1) == 0) {
        accept_stop_requests(SIG_UNBLOCK);
        result = operate_repeatedly(worker, index);
        accept_stop_requests(SIG_BLOCK);
    }
    int code = note_failure(worker, result);
    ledger_close(&worker->ledger);
    hlock_owner_close(owner);
    return code;
}

int workload_work(const struct workload *workload, const char *segment_name, size_t index, int gate,
                  struct tally *tally)
{
    struct worker worker = {.workload = workload, .tally = tally};
    char label[HLOCK_LABEL_MAX + 1];
    snprintf(label, sizeof label, "worker %s", workload->role->name);

    const hlock_options options = {.size = sizeof options};
    hlock_segment *segment;
    int result = hlock_open(segment_name, &options, &segment);
    if (result)
        return note_failure(&worker, result == -ENOENT ? -EIDRM : result);
    result = hlock_owner_open(segment, label, &owner);
    int code = result ? note_failure(&worker, result) : work_as_owner(&worker, segment, index, gate);
    hlock_close(segment);
    return code;
}
