/*
 * Algorithms 5, 6 and 6a of Mei Li's thesis, repaired. tests/models/groups.pml is their model.
 *
 * Requests that can share the lock gather in a group, whose first member queues at `w` for them all while the
 * others wait at the group's `rc`. The gate `pw` guards the choice of a group, and the group that is inside
 * keeps it shut, so nobody joins a group that has begun.
 */
#include "tools/commands/experiment/algorithms/algorithm.h"

#include <stdlib.h>

#define GROUPS_MAX 4

struct groups {
    unsigned upgraders; /* how many are admitted at a time */
    unsigned total;     /* one for R, one for IW, and one for each upgrader */
    unsigned primary;
    unsigned count[GROUPS_MAX];
    hlock_mode type[GROUPS_MAX];
};
_Static_assert(sizeof(struct groups) <= LOCK_VARIABLES_SIZE, "a lock's variables must fit");

static const char *const rc[GROUPS_MAX] = {"rc0", "rc1", "rc2", "rc3"};

static void create(struct lock *lock, unsigned upgraders)
{
    struct groups *groups = lock->variables;
    *groups = (struct groups){.upgraders = upgraders, .total = 2 + upgraders};
    semaphore(lock, "pw", 1);
    semaphore(lock, "w", 1);
    for (unsigned g = 0; g < 2 + upgraders; g++) {
        groups->type[g] = HLOCK_IR;
        semaphore(lock, rc[g], 1);
    }
    if (upgraders > 0) {
        semaphore(lock, "pu", 1);
        semaphore(lock, "u", upgraders);
        semaphore(lock, "up", 0);
    }
}

static bool may_join(hlock_mode mode, hlock_mode type)
{
    switch (mode) {
    case HLOCK_IR:
        return true;
    case HLOCK_R:
        return type != HLOCK_IW;
    case HLOCK_IW:
        return type == HLOCK_IR || type == HLOCK_IW;
    default:
        return false;
    }
}

static unsigned choose_group(const struct groups *groups, hlock_mode mode)
{
    for (unsigned i = 0; i < groups->total; i++) {
        unsigned g = (groups->primary + i) % groups->total;
        if (groups->count[g] > 0 && may_join(mode, groups->type[g]))
            return g;
    }
    for (unsigned i = 0; i < groups->total; i++) {
        unsigned g = (groups->primary + i) % groups->total;
        if (groups->count[g] == 0)
            return g;
    }
    abort(); /* the model shows that a group is always free */
}

/* An upgrader that has to wait for admission holds back everybody who comes after it. */
static void await_admission(struct lock *lock, hlock_mode mode)
{
    P(lock, "pu");
    if (mode == HLOCK_U)
        P(lock, "u");
    V(lock, "pu");
}

static void join_group(struct lock *lock, hlock_mode mode)
{
    struct groups *groups = lock->variables;
    P(lock, "pw");
    unsigned g = lock->group = choose_group(groups, mode);
    if (groups->type[g] == HLOCK_IR)
        groups->type[g] = mode;
    if (++groups->count[g] == 1) {
        P(lock, rc[g]);
        V(lock, "pw");
        P(lock, "w");
        P(lock, "pw");
    } else {
        V(lock, "pw");
        P(lock, rc[g]);
    }
    V(lock, rc[g]);
}

static void close_group(struct lock *lock)
{
    struct groups *groups = lock->variables;
    groups->type[lock->group] = HLOCK_IR;
    groups->primary = (groups->primary + 1) % groups->total;
    V(lock, "pw");
    V(lock, "w");
}

/* The last to leave an upgrader's group hands it to the upgrader, which closes it after its write. */
static void leave_group(struct lock *lock)
{
    struct groups *groups = lock->variables;
    unsigned g = lock->group;
    P(lock, rc[g]);
    if (--groups->count[g] == 0) {
        if (groups->type[g] == HLOCK_U)
            V(lock, "up");
        else
            close_group(lock);
    }
    V(lock, rc[g]);
}

static void acquire(struct lock *lock, hlock_mode mode)
{
    const struct groups *groups = lock->variables;
    if (groups->upgraders > 0)
        await_admission(lock, mode);
    if (mode == HLOCK_W) {
        P(lock, "pw");
        V(lock, "pw");
        P(lock, "w");
    } else {
        join_group(lock, mode);
    }
}

static void await_group_leaving(struct lock *lock)
{
    struct groups *groups = lock->variables;
    unsigned g = lock->group;
    P(lock, rc[g]);
    bool alone = --groups->count[g] == 0;
    V(lock, rc[g]);
    if (!alone)
        P(lock, "up");
}

static void release(struct lock *lock, hlock_mode mode)
{
    if (mode == HLOCK_W) {
        V(lock, "w");
    } else if (mode == HLOCK_U) {
        close_group(lock);
        V(lock, "u");
    } else {
        leave_group(lock);
    }
}

static void intent_create(struct lock *lock)
{
    create(lock, 0);
}

static void upgrade_create(struct lock *lock)
{
    create(lock, 1);
}

static void upgrade2_create(struct lock *lock)
{
    create(lock, 2);
}

const struct algorithm intent = {
    .name = "intent",
    .intents = INTENTS_EXPLICIT,
    .create = intent_create,
    .acquire = acquire,
    .release = release,
};

const struct algorithm upgrade = {
    .name = "upgrade",
    .intents = INTENTS_EXPLICIT,
    .create = upgrade_create,
    .acquire = acquire,
    .upgrade = await_group_leaving,
    .release = release,
};

const struct algorithm upgrade2 = {
    .name = "upgrade2",
    .intents = INTENTS_EXPLICIT,
    .create = upgrade2_create,
    .acquire = acquire,
    .upgrade = await_group_leaving,
    .release = release,
};
