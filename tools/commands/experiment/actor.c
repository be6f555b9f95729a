#include "tools/commands/experiment/actor.h"

#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <time.h>
#include <unistd.h>

#include "tools/cli/cli.h"
#include "tools/cli/parse.h"

#define SETTLE_POLL_NS (200 * NS_PER_US)

static struct {
    struct stage stage;
    size_t process;
    hlock_segment *segment;
    hlock_owner *owner;
    bool next_was_cued;
} self;

void must(int result)
{
    if (result >= 0)
        return;
    /* One cause, such as a destroyed segment, fails them all. */
    if (atomic_exchange(&self.stage.board->failure_reported, true))
        pause();
    _exit(cli_report_segment(result));
}

static void sleep_until(int64_t time_ns)
{
    struct timespec time = {.tv_sec = time_ns / NS_PER_S, .tv_nsec = time_ns % NS_PER_S};
    while (board_clock() < time_ns && clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &time, NULL) == EINTR)
        continue;
}

/* ---- Arriving in order ---- */

static void cue_next(void)
{
    if (!self.next_was_cued && self.process + 1 < self.stage.plan->processes)
        sem_post(&self.stage.board->cues[self.process + 1]);
    self.next_was_cued = true;
}

static void on_queued(void *context, const char *sentence)
{
    (void)context;
    (void)sentence;
    cue_next();
}

static void await_cue(void)
{
    struct board *board = self.stage.board;
    board->ready++;
    while (sem_wait(&board->cues[self.process]) != 0)
        continue;
    if (self.process == 0)
        board->start_ns = board_clock();
    sleep_until(board->start_ns + (int64_t)self.process * self.stage.plan->interval);
}

/* ---- Lockstep ---- */

static size_t arrivals_due(void)
{
    const struct plan *plan = self.stage.plan;
    if (plan->interval == 0)
        return plan->processes;
    size_t due = (size_t)((board_clock() - self.stage.board->start_ns) / plan->interval) + 1;
    return due < plan->processes ? due : plan->processes;
}

static size_t count_blocked(void)
{
    hlock_snapshot *snapshot;
    must(hlock_snapshot_take(self.segment, 0, &snapshot));
    size_t blocked = 0;
    for (size_t i = 0; i < snapshot->semaphore_count; i++) {
        if (snapshot->semaphores[i]->value == 0)
            blocked += snapshot->semaphores[i]->waiters.count;
    }
    for (size_t i = 0; i < snapshot->node_count; i++) {
        const hlock_party *blocker;
        for (size_t waiter = 0; waiter < snapshot->nodes[i]->waiters.count; waiter++)
            blocked += hlock_snapshot_blockers(snapshot, snapshot->nodes[i], waiter, &blocker, 1);
    }
    bool consistent = snapshot->latch_pid == 0;
    hlock_snapshot_free(snapshot);
    return consistent ? blocked : SIZE_MAX;
}

/* Everybody who is due has come, and all who are in a lock call are blocked: nothing moves until somebody leaves.
 */
static bool all_is_still(void)
{
    const struct board *board = self.stage.board;
    if (board->arrived < arrivals_due())
        return false;
    size_t ended = board->calls_ended;
    size_t begun = board->calls_begun;
    return count_blocked() == begun - ended && board->calls_begun == begun;
}

static void work_until(int64_t time_ns)
{
    sleep_until(time_ns);
    while (self.stage.plan->lockstep && !all_is_still())
        sleep_until(board_clock() + SETTLE_POLL_NS);
}

/* ---- Requests ---- */

static struct lock lock_on(int32_t record)
{
    struct lock lock = {.owner = self.owner, .name = "table", .variables = self.stage.board->variables[record + 1]};
    if (record != WHOLE_TABLE)
        snprintf(lock.name, sizeof lock.name, "table/%" PRId32, record);
    return lock;
}

/* The locks that a request takes, in order. The last is on the data. */
struct route {
    size_t count;
    struct step {
        struct lock lock;
        hlock_mode mode;
    } steps[2];
};

static struct route route_for(const struct planned_request *request)
{
    const struct algorithm *algorithm = self.stage.algorithm;
    int32_t record = algorithm->intents == INTENTS_NONE ? WHOLE_TABLE : request->record;
    hlock_mode mode = HLOCK_W;
    if (request->action == ACTION_READ)
        mode = HLOCK_R;
    else if (request->action == ACTION_UPGRADE && algorithm->upgrade)
        mode = HLOCK_U;

    struct route route = {0};
    if (record != WHOLE_TABLE && algorithm->intents == INTENTS_EXPLICIT)
        route.steps[route.count++] = (struct step){lock_on(WHOLE_TABLE), mode == HLOCK_R ? HLOCK_IR : HLOCK_IW};
    route.steps[route.count++] = (struct step){lock_on(record), mode};
    return route;
}

static int64_t enter(struct route *route, size_t index)
{
    struct board *board = self.stage.board;
    board->calls_begun++;
    board->arrived++;
    board_log(board, EVENT_REQUEST, index);
    for (size_t i = 0; i < route->count; i++)
        self.stage.algorithm->acquire(&route->steps[i].lock, route->steps[i].mode);
    int64_t entered = board_log(board, EVENT_ENTER, index);
    board->calls_ended++;
    cue_next();
    return entered;
}

static int64_t turn_to_writing(struct step *step, size_t index)
{
    struct board *board = self.stage.board;
    board->calls_begun++;
    board_log(board, EVENT_UPGRADE, index);
    if (step->mode == HLOCK_U)
        self.stage.algorithm->upgrade(&step->lock);
    int64_t upgraded = board_log(board, EVENT_WRITE, index);
    board->calls_ended++;
    return upgraded;
}

static int64_t leave(struct route *route, size_t index)
{
    struct board *board = self.stage.board;
    board->calls_begun++;
    int64_t left = board_log(board, EVENT_EXIT, index);
    for (size_t i = route->count; i-- > 0;)
        self.stage.algorithm->release(&route->steps[i].lock, route->steps[i].mode);
    board->calls_ended++;
    return left;
}

static void perform(size_t index)
{
    const struct planned_request *request = &self.stage.plan->requests[index];
    struct route route = route_for(request);
    int64_t began = enter(&route, index);
    if (request->action == ACTION_UPGRADE) {
        work_until(began + request->read_ns);
        began = turn_to_writing(&route.steps[route.count - 1], index);
    }
    work_until(began + (request->action == ACTION_READ ? request->read_ns : request->write_ns));
    sleep_until(leave(&route, index) + request->rest_ns);
}

static void create_locks(void)
{
    const struct algorithm *algorithm = self.stage.algorithm;
    int32_t records = algorithm->intents == INTENTS_NONE ? 0 : (int32_t)self.stage.plan->records;
    for (int32_t record = WHOLE_TABLE; algorithm->create && record < records; record++) {
        struct lock lock = lock_on(record);
        algorithm->create(&lock);
    }
}

void actor_main(const struct stage *stage, size_t process)
{
    self.stage = *stage;
    self.process = process;
    size_t first = process * stage->plan->each;

    const hlock_options existing = {.size = sizeof existing};
    must(hlock_open(stage->segment, &existing, &self.segment));
    must(hlock_owner_open(self.segment, stage->plan->requests[first].label, &self.owner));
    hlock_owner_on_wait(self.owner, 0, on_queued, NULL);
    if (process == 0)
        create_locks();

    await_cue();
    for (size_t i = 0; i < stage->plan->each; i++)
        perform(first + i);
    for (;;)
        pause();
}
