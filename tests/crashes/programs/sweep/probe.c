#include "probe.h"

#include "director.h"
#include "ledger.h"
#include "watch.h"

#include <errno.h>
#include <stdio.h>
#include <string.h>

#define BRIEFLY (3 * MILLISECOND)
#define RECOVERY_LIMIT (5000 * MILLISECOND)

static int order(enum role role, enum verb verb)
{
    return call((struct step){.role = role, .verb = verb});
}

static struct step path_step(enum role role, enum verb verb, hlock_mode mode, const char *path, int64_t timeout_ns)
{
    struct step step = {.role = role, .verb = verb, .mode = mode, .timeout_ns = timeout_ns};
    snprintf(step.paths[0], PATH_ROOM, "%s", path);
    return step;
}

static bool take(enum role role, hlock_mode mode, const char *path, int64_t timeout_ns)
{
    return call(path_step(role, LOCK, mode, path, timeout_ns)) >= 0;
}

static bool touch(enum role role, hlock_mode mode, const char *path, int64_t timeout_ns)
{
    return take(role, mode, path, timeout_ns) && call(path_step(role, UNLOCK, 0, path, 0)) == 0;
}

static bool is_free_to_call(enum role role)
{
    return !is_calling(role) && !is_dead(role) && !is_halted(role);
}

/* Returns false if it could get no owner, for a reason that the scenario allows. */
static bool arrive(enum role role)
{
    const struct actor *actor = &stage->actors[role];
    return (actor->segment || order(role, OPEN_SEGMENT) == 0) && (actor->owner || order(role, OPEN_OWNER) == 0);
}

static void leave(enum role role)
{
    if (stage->actors[role].owner)
        order(role, CLOSE_OWNER);
    if (stage->actors[role].segment)
        order(role, CLOSE_SEGMENT);
}

void pass_time(int64_t duration_ns)
{
    for (int64_t end = stage->now + duration_ns; stage->now < end && !is_halted(VICTIM);)
        advance(end);
}

static bool take_fresh_name(enum role role, char path[PATH_ROOM])
{
    static unsigned serial;
    snprintf(path, PATH_ROOM, "fresh-%u", serial++);
    return take(role, HLOCK_W, path, HLOCK_NO_WAIT);
}

void churn(enum role role)
{
    char path[PATH_ROOM];
    for (uint32_t i = 0; i < scenario->options.locks && take_fresh_name(role, path); i++)
        call(path_step(role, UNLOCK, 0, path, 0));
}

/* The caller frees it. NULL if the segment is gone. */
static hlock_snapshot *take_snapshot(enum role role)
{
    if (order(role, SNAPSHOT) != 0)
        return NULL;
    hlock_snapshot *snapshot = stage->actors[role].snapshot;
    if (snapshot->latch_pid == 0)
        ledger_compare(snapshot);
    else if (snapshot->latch_pid != tracees[VICTIM].pid)
        fail("a snapshot says that process %d has the latch, and that is not the victim", snapshot->latch_pid);
    return snapshot;
}

static void probe_with(enum role role)
{
    for (size_t i = 0; i < scenario->path_count; i++) {
        touch(role, HLOCK_R, scenario->paths[i], i == 0 ? HLOCK_NO_WAIT : BRIEFLY);
        touch(role, HLOCK_W, scenario->paths[i], BRIEFLY);
    }
    touch(role, HLOCK_W, "elsewhere", BRIEFLY);
    struct step borrow = {.role = role, .verb = SEM_ACQUIRE, .amount = 1, .timeout_ns = BRIEFLY};
    borrow.expected = -ERANGE;
    if (scenario->uses_semaphore && call(borrow) == 0) {
        if (scenario->uses_slots)
            order(role, SEM_SLOT);
        call((struct step){.role = role, .verb = SEM_RELEASE, .amount = 1});
    }
    if (scenario->uses_cell) {
        order(role, CELL_GET);
        call((struct step){.role = role, .verb = CELL_ADD, .amount = 1, .timeout_ns = BRIEFLY});
        order(role, CELL_GET);
    }
    hlock_snapshot *snapshot = take_snapshot(role);
    if (snapshot)
        hlock_snapshot_free(snapshot);
}

void probe_everything(void)
{
    if (arrive(PROBER))
        probe_with(PROBER);
    leave(PROBER);
}

static void let_go(enum role role)
{
    for (const char *path; (path = ledger_some_hold(role));)
        call(path_step(role, UNLOCK, 0, path, 0));
}

void let_go_of_holds(void)
{
    for (enum role role = ANN; role <= CAT; role++)
        if (is_free_to_call(role))
            let_go(role);
}

void join_the_queue(void)
{
    if (!arrive(NEWCOMER))
        return;
    struct step request = path_step(NEWCOMER, LOCK, HLOCK_W, scenario->paths[0], HLOCK_FOREVER);
    if (scenario->uses_semaphore)
        request =
            (struct step){NEWCOMER, SEM_ACQUIRE, .amount = 1, .timeout_ns = HLOCK_FOREVER, .expected = -ERANGE};
    if (scenario->uses_cell)
        request = (struct step){NEWCOMER, CELL_SET, .amount = 30, .timeout_ns = HLOCK_FOREVER};
    start_call(request);
    give_turn(NEWCOMER);
}

static void cancel(enum role role)
{
    stage->actors[role].call.expected = -ECANCELED;
    hlock_cancel(stage->actors[role].owner);
    finish_call(role);
}

void change_the_world(void)
{
    for (enum role role = CAT; role >= ANN; role--) {
        if (is_calling(role))
            cancel(role);
        leave(role);
    }
    if (!arrive(NEWCOMER))
        return;
    churn(NEWCOMER);
    if (scenario->uses_semaphore)
        call((struct step){NEWCOMER, SEM_ACQUIRE, .amount = 1, .timeout_ns = BRIEFLY, .expected = -ERANGE});
    /* Often enough that whichever copy a halted reader is in the middle of is written over. */
    for (uint32_t number = 30; scenario->uses_cell && number < 38; number++)
        call((struct step){NEWCOMER, CELL_SET, .amount = number, .timeout_ns = BRIEFLY});
    if (!take(NEWCOMER, HLOCK_W, scenario->paths[0], BRIEFLY))
        take(NEWCOMER, HLOCK_R, scenario->paths[0], BRIEFLY);
}

/* Returns a waiter, if there are waiters and no live holder is in the way of any; else ROLES. */
static enum role idle_waiter(void)
{
    enum role waiter = ROLES;
    for (enum role role = 0; role < ROLES; role++) {
        if (is_calling(role) && ledger_is_blocked(&stage->actors[role].call))
            return ROLES;
        if (is_calling(role))
            waiter = role;
    }
    return waiter;
}

/* Nobody else makes a call meanwhile, so the waiters must recover by themselves. */
static void settle(void)
{
    int64_t limit = stage->now + RECOVERY_LIMIT;
    for (enum role role = 0; role < ROLES; role++)
        give_turn(role);
    for (enum role waiter; (waiter = idle_waiter()) != ROLES; advance(limit))
        if (stage->now >= limit)
            fail("%s still waits, with no live holder in its way", role_name(waiter));
}

/* Has one actor leave, or else frees those who wait for a post. Returns false when all have gone. */
static bool dismiss_one(void)
{
    for (enum role role = 0; role < ROLES; role++) {
        if (is_free_to_call(role) && stage->actors[role].segment) {
            let_go(role);
            leave(role);
            return true;
        }
    }
    for (enum role role = 0; role < ROLES; role++) {
        const struct step *request = &stage->actors[role].call;
        if (!is_calling(role))
            continue;
        if (request->verb != SEM_WAIT && request->verb != SEM_ACQUIRE)
            finish_call(role);
        else if (arrive(PROBER))
            call((struct step){.role = PROBER, .verb = SEM_POST, .amount = request->amount});
        return true;
    }
    return false;
}

static void examine_empty_tables(void)
{
    hlock_snapshot *snapshot = take_snapshot(PROBER);
    if (snapshot->owner_count != 0 || snapshot->node_count != 0 || snapshot->abandoned)
        fail("%zu owners and %zu nodes are left when all have gone", snapshot->owner_count, snapshot->node_count);
    for (size_t i = 0; i < snapshot->table_count; i++) {
        const hlock_table_info *table = snapshot->tables[i];
        size_t named = strcmp(table->name, "cells") == 0        ? snapshot->cell_count
                       : strcmp(table->name, "semaphores") == 0 ? snapshot->semaphore_count
                                                                : 0;
        if (table->used != named)
            fail("%u %s are in use when all have gone", table->used, table->name);
    }
    hlock_snapshot_free(snapshot);
}

/* The tables' own accounts could be wrong too, so this fills them. */
static void examine_room(void)
{
    char path[PATH_ROOM];
    for (uint32_t i = 0; i < scenario->options.locks; i++)
        if (!take_fresh_name(PROBER, path))
            fail("only %u of %u locks can be taken", i, scenario->options.locks);
    order(PROBER, CLOSE_OWNER);
    examine_empty_tables();
    call((struct step){
        .role = PROBER, .verb = FILL_OWNERS, .amount = scenario->growing ? scenario->options.owners : 0});
    if (stage->actors[PROBER].number != (int)scenario->options.owners)
        fail("only %d of %u owners can be opened", stage->actors[PROBER].number, scenario->options.owners);
}

static void examine_quiet_segment(void)
{
    if (!arrive(PROBER))
        fail("the segment cannot be used when all have gone: %s", stage->actors[PROBER].message);
    for (size_t i = 0; i < scenario->path_count; i++)
        if (!touch(PROBER, HLOCK_W, scenario->paths[i], HLOCK_NO_WAIT))
            fail("%s cannot be locked when all have gone: %s", scenario->paths[i], stage->actors[PROBER].message);
    order(PROBER, SEM_VALUE);
    order(PROBER, CELL_GET);
    order(PROBER, REPAIR_ALL);
    examine_room();
    order(PROBER, CHECK);
}

static void examine_busy_segment(void)
{
    enum verb swept = scenario->steps[scenario->swept].verb;
    /* A replacement by force is meant to let in a second writer. */
    if (swept == REPLACE_SEGMENT)
        return;
    /* A victim that goes on must be in the same segment as the others, with an owner slot of its own. */
    if (is_free_to_call(VICTIM) && swept <= OPEN_CHILD && arrive(VICTIM))
        touch(VICTIM, HLOCK_W, scenario->paths[0], BRIEFLY);
    if (arrive(PROBER)) {
        probe_with(PROBER);
        order(PROBER, CHECK);
    }
}

void examine_survivors(void)
{
    settle();
    examine_busy_segment();
    while (dismiss_one())
        settle();
    examine_quiet_segment();
    if (watch_remove_files() != 1)
        fail("something besides the segment was left in /dev/shm");
}
