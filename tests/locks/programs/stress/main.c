/* Starts the workers, kills them if asked to, watches for hangs, and sees that nothing is left at the end. */
#include "stress.h"

#include <errno.h>
#include <getopt.h>
#include <pthread.h>
#include <stdio.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#define USAGE                                                                                                  \
    "usage: stress [--policy P] [--seed N] [--rounds N | --kills N] [--wild] [--tiny] [--threads] [--family] " \
    "[--rogue] [TALLY...]"

enum { KILLS_BETWEEN_CHECKS = 5, KILLS_BETWEEN_CALMS = 20, MOST_STINTS = 100 };

struct settings settings = {.seed = 1, .rounds = 500};
struct board *board;

static struct member {
    pthread_t thread;
    pid_t pid;
    int deaths;
} crew[WORKERS];

static hlock_segment *segment;
static bool family;
static int kills;

static void read_arguments(int argc, char **argv)
{
    static const struct option options[] = {
        {"policy", 1, NULL, 'p'},  {"seed", 1, NULL, 's'},
        {"rounds", 1, NULL, 'r'},  {"kills", 1, NULL, 'k'},
        {"wild", 0, NULL, 'w'},    {"tiny", 0, NULL, 'y'},
        {"threads", 0, NULL, 't'}, {"family", 0, NULL, 'f'},
        {"rogue", 0, NULL, 'g'},   {0},
    };
    for (int option; (option = getopt_long(argc, argv, "", options, NULL)) != -1;) {
        switch (option) {
        case 'p':
            settings.policy = rig_policy(optarg);
            break;
        case 's':
            settings.seed = rig_number(optarg);
            break;
        case 'r':
            settings.rounds = rig_number(optarg);
            break;
        case 'k':
            settings.kills = rig_number(optarg);
            break;
        case 'w':
            settings.wild = true;
            break;
        case 'y':
            settings.tiny = true;
            break;
        case 't':
            settings.threads = true;
            break;
        case 'f':
            family = true;
            break;
        case 'g':
            settings.rogue = true;
            break;
        default:
            rig_fail(USAGE);
        }
    }
    if (settings.threads && settings.kills)
        rig_fail(USAGE);
    for (; optind < argc; optind++)
        tallies_require(argv[optind]);
}

/* There are only as many owner slots as can be in use at once, so a leaked one is soon missed. */
static void create_segment(void)
{
    hlock_options options = {
        .size = sizeof options,
        .flags = HLOCK_CREATE | HLOCK_EXCLUSIVE,
        .policy = settings.policy,
        .owners = WORKERS * ROLES + 1,
        .locks = settings.tiny ? NODES / 2 : 0,
        .holds = settings.tiny ? WORKERS * 3 : 0,
        .grace_ns = 250 * RIG_MS,
    };
    RIG_MUST(hlock_open(NULL, &options, &segment));
}

static void *run_thread(void *member)
{
    worker_run(segment, (int)((struct member *)member - crew), 0);
    return NULL;
}

static void start_worker(int index)
{
    struct member *member = &crew[index];
    if (settings.threads) {
        if (pthread_create(&member->thread, NULL, run_thread, member) != 0)
            rig_fail("cannot start a thread");
    } else if ((member->pid = rig_fork()) == 0) {
        hlock_segment *own;
        RIG_MUST(hlock_open(NULL, NULL, &own));
        worker_run(own, index, member->deaths);
        hlock_close(own);
        _exit(0);
    }
}

static void check_meanwhile(void)
{
    /* On a busy machine the latch's holder may be kept off its core for longer than a check waits. */
    int result = hlock_check(segment);
    if (result != -EBUSY && RIG_MUST(result) == 0)
        BUMP(board->tallies[CHECKS]);
}

static bool have_played_on_average(const int goals[WORKERS])
{
    int surplus = 0;
    for (int i = 0; i < WORKERS; i++)
        surplus += PEEK(board->rounds_done[i]) - goals[i];
    return surplus >= 0;
}

/*
 * Returns once every worker has played so many more rounds. Conversions may pass one another for thousands of
 * grants, which on a server takes too long, so there an average will do. A worker that is stuck then hangs at the
 * end.
 */
static void await_rounds(int rounds, bool checking)
{
    int goals[WORKERS];
    for (int i = 0; i < WORKERS; i++)
        goals[i] = PEEK(board->rounds_done[i]) + rounds;
    for (int i = 0; i < WORKERS; i++) {
        int64_t moved_at = rig_now();
        for (int done = 0, now; (now = PEEK(board->rounds_done[i])) < goals[i]; done = now) {
            if (hlock_segment_grace(segment) && have_played_on_average(goals))
                return;
            if (now != done)
                moved_at = rig_now();
            if (waitpid(-1, NULL, WNOHANG) > 0)
                rig_fail("a worker has failed");
            if (rig_now() - moved_at > RIG_HANG_NS) {
                rig_show(segment);
                rig_fail("hang: worker %d is stuck", i);
            }
            if (checking)
                check_meanwhile();
            rig_nap(2 * RIG_MS);
        }
    }
}

/* Left to chance, nearly every victim would be asleep in a queue. */
static int choose_victim(struct dice *dice)
{
    if (dice_one_in(dice, 3))
        return dice_below(dice, WORKERS);
    return dice_one_in(dice, 2) ? PEEK(board->latest_caller) : PEEK(board->latest_writer);
}

static void replace_worker(int victim)
{
    oracle_condemn(victim);
    rig_kill(crew[victim].pid);
    oracle_bury(victim);
    crew[victim].deaths++;
    kills++;
    start_worker(victim);
}

/* A kill or a check could free a worker that was stuck for good, so now and then all must get on without either. */
static void storm(struct dice *dice)
{
    int longest_lull = (hlock_segment_grace(segment) ? 100 : 3) * (int)RIG_MS;
    for (int kill = 1; kill <= settings.kills; kill++) {
        rig_nap(dice_below(dice, longest_lull));
        replace_worker(choose_victim(dice));
        if (kill % KILLS_BETWEEN_CALMS == 0 || kill == settings.kills)
            await_rounds(2, false);
        else if (kill % KILLS_BETWEEN_CHECKS == 1)
            check_meanwhile();
    }
}

/* The scheduler decides which cases a given amount of work meets, so it goes on until those asked for are met. */
static void work(void)
{
    struct dice dice = dice_from((uint64_t)settings.seed, UINT32_MAX);
    for (int stints = 0; stints == 0 || (stints < MOST_STINTS && tallies_fall_short(segment)); stints++) {
        if (settings.kills) {
            storm(&dice);
        } else {
            await_rounds(settings.rounds / 2, true);
            await_rounds(settings.rounds / 2, false);
        }
    }
}

static void stop_workers(void)
{
    POKE(board->stopping, true);
    alarm(RIG_HANG_NS / (1000 * RIG_MS));
    for (int i = 0; i < WORKERS; i++) {
        if (settings.threads)
            pthread_join(crew[i].thread, NULL);
        else
            rig_join(crew[i].pid);
    }
    alarm(0);
}

static void audit_counter(void)
{
    hlock_cell *cell;
    hlock_value value = {0};
    RIG_MUST(hlock_cell_open(segment, CELL, &cell));
    int result = hlock_cell_get(cell, &value);
    if (result != -ENOENT)
        RIG_MUST(result);
    hlock_cell_close(cell);
    /* A worker may be killed between an update and its tally. */
    int64_t untallied = (int64_t)counter_in(&value) - PEEK(board->tallies[UPDATES]);
    if (untallied < 0 || untallied > kills)
        rig_fail("violation: the cell is off by %lld updates", (long long)untallied);
}

static void audit_owners_leavings(hlock_owner *owner)
{
    uint32_t permits;
    RIG_MUST(hlock_sem_value(owner, SEMAPHORE, &permits));
    if (permits != PERMITS)
        rig_fail("leak: %u of %d permits came back", permits, PERMITS);
    if (RIG_MUST(hlock_lock(owner, PATHS[0], HLOCK_W, HLOCK_NO_WAIT)) == HLOCK_OK && !rows_are_whole(0))
        rig_fail("violation: torn data is left with no mark");
    RIG_MUST(hlock_repaired_all(owner));
}

static void audit_tables(const hlock_snapshot *snapshot)
{
    if (snapshot->owner_count || snapshot->node_count)
        rig_fail("leak: %zu owners and %zu nodes are left", snapshot->owner_count, snapshot->node_count);
    for (size_t i = 0; i < snapshot->table_count; i++) {
        const hlock_table_info *table = snapshot->tables[i];
        bool has_one = strcmp(table->name, "semaphores") == 0 || strcmp(table->name, "cells") == 0;
        if (table->used != (has_one ? 1 : 0))
            rig_fail("leak: %u %s are still in use", table->used, table->name);
    }
}

int main(int argc, char **argv)
{
    read_arguments(argc, argv);
    board = rig_shared(sizeof *board);
    oracle_open();
    create_segment();

    hlock_owner *owner;
    RIG_MUST(hlock_owner_open(segment, "supervisor", &owner));
    RIG_MUST(hlock_sem_create(owner, SEMAPHORE, PERMITS));
    if (family) {
        /* The workers are then siblings, and each request on the root is a conversion. */
        RIG_MUST(hlock_lock(owner, PATHS[0], HLOCK_W, HLOCK_NO_WAIT));
        settings.parent = hlock_owner_token(owner);
    }

    for (int i = 0; i < WORKERS; i++)
        start_worker(i);
    POKE(board->started, true);
    work();
    stop_workers();
    rig_await_grace(segment, 0);

    audit_counter();
    audit_owners_leavings(owner);
    hlock_owner_close(owner);
    RIG_MUST(hlock_check(segment));
    hlock_snapshot *snapshot;
    RIG_MUST(hlock_snapshot_take(segment, 0, &snapshot));
    audit_tables(snapshot);
    tallies_print(snapshot->counters);
    hlock_snapshot_free(snapshot);
    hlock_close(segment);
    return RIG_MUST(hlock_destroy(NULL, 0));
}
