/* Workers take random locks in a small tree, while an oracle that shares no code with the library watches. */
#ifndef STRESS_H
#define STRESS_H

#include "tests/support/contract.h"
#include "tests/support/dice.h"
#include "tests/support/rig.h"

#include <stdatomic.h>

enum { WORKERS = 12, NODES = 19, FIRST_LEAF = 7, LEAVES = NODES - FIRST_LEAF, PERMITS = 3 };

#define SEMAPHORE "permits"
#define CELL "counter"

struct settings {
    hlock_policy policy;
    int seed;
    int rounds;         /* for each worker, unless there are kills */
    int kills;          /* how many times a worker is killed and replaced */
    bool wild;          /* lock in any order, so that deadlocks are real; otherwise every one reported is false */
    bool tiny;          /* tables too small for the tree */
    bool threads;       /* workers are threads of one process */
    bool rogue;         /* one worker locks a tree of its own, which the oracle must notice */
    const char *parent; /* the token of every worker's parent, or NULL */
};

/* The segment keeps those from WAITS on. */
enum tally {
    GRANTS,
    REFUSALS,
    TIMEOUTS,
    DEADLOCKS,
    FULL,
    ABANDONED,
    REPAIRS,
    UPDATES,
    CHECKS,
    WAITS,
    RECOVERIES,
    REBUILDS,
    TALLIES
};

/* Shared by all. Every access is relaxed, so that only the library orders one worker after another. */
struct board {
    atomic_bool started, stopping;
    atomic_int latest_caller, latest_writer; /* likely to be inside the library, or in the middle of a write */
    atomic_int rounds_done[WORKERS];
    atomic_int tallies[TALLIES];
};

#define PEEK(object) atomic_load_explicit(&(object), memory_order_relaxed)
#define POKE(object, value) atomic_store_explicit(&(object), value, memory_order_relaxed)
#define BUMP(object) atomic_fetch_add_explicit(&(object), 1, memory_order_relaxed)

extern struct settings settings;
extern struct board *board;

/* ---- oracle.c ---- */

/* Level by level: one root, two tables, four pages and twelve rows. */
extern const char *const PATHS[NODES];

/* A worker claims for its own owner and for that owner's child apart. The two never conflict. */
enum role { ELDER, CHILD, ROLES };

void oracle_open(void);

/* A claim is made after the grant and withdrawn before the release, so two that conflict prove a wrong grant. */
void oracle_claim(int worker, enum role role, int node, hlock_mode mode);
void oracle_claim_permits(int worker, int permits);

/* A worker's claims stop counting just before it is killed, and are wiped before it is replaced. */
void oracle_condemn(int worker);
void oracle_bury(int worker);

/* The rows at and below a node hold real data, which a writer leaves torn between these two calls. */
void rows_begin_write(int node);
void rows_end_write(int node);
bool rows_are_whole(int node);

/* ---- locker.c: an owner whose every call is reported to the oracle, and whose every result is judged ---- */

struct locker {
    int worker;
    enum role role;
    struct dice *dice;
    hlock_owner *owner;
    hlock_key *keys[NODES];
    hlock_mode modes[NODES];
    int counts[NODES];
};

void locker_open(struct locker *locker, hlock_segment *segment, const char *parent);
void locker_close(struct locker *locker);

/* Each says whether it was granted, having then used the lock. */
bool locker_lock(struct locker *locker, int node, hlock_mode mode);
bool locker_convert(struct locker *locker, int node, hlock_mode mode);
bool locker_lock_all(struct locker *locker, const int *nodes, const hlock_mode *modes, int count);

void locker_unlock(struct locker *locker, int node);
void locker_release(struct locker *locker); /* everything, one way or another */
void locker_borrow(struct locker *locker);

/* ---- tallies.c: how often the run has met each case ---- */

void tallies_require(const char *name);
bool tallies_fall_short(hlock_segment *segment); /* one that is required is still zero */
void tallies_print(const hlock_counters *counters);

/* ---- worker.c ---- */

/* `life` counts the worker's earlier deaths. */
void worker_run(hlock_segment *segment, int index, int life);

/* Fails if the value is torn, or if its count and its version differ. */
uint64_t counter_in(const hlock_value *value);

#endif
