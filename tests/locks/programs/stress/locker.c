#include "stress.h"

#include <errno.h>
#include <stdio.h>

struct attempt {
    int64_t timeout, began;
};

static const char *path_for(const struct locker *locker, int node)
{
    return settings.rogue && locker->worker == 0 ? PATHS[node] + 1 : PATHS[node];
}

static struct attempt attempt_begin(struct locker *locker)
{
    struct attempt attempt = {HLOCK_FOREVER, rig_now()};
    POKE(board->latest_caller, locker->worker);
    if (dice_one_in(locker->dice, 4))
        attempt.timeout = dice_one_in(locker->dice, 2) ? HLOCK_NO_WAIT : 1 + dice_below(locker->dice, 500 * RIG_US);
    return attempt;
}

static enum tally outcome_of(struct attempt attempt, int result)
{
    if (result == HLOCK_OK)
        return GRANTS;
    if (result == HLOCK_ABANDONED && settings.kills)
        return ABANDONED;
    if (result == -EBUSY && attempt.timeout == HLOCK_NO_WAIT)
        return REFUSALS;
    if (result == -ETIMEDOUT && attempt.timeout > 0 && rig_now() - attempt.began >= attempt.timeout)
        return TIMEOUTS;
    if (result == -EDEADLK && attempt.timeout != HLOCK_NO_WAIT && settings.wild)
        return DEADLOCKS;
    if (result == -ENOSPC && settings.tiny)
        return FULL;
    rig_fail("%s: result %d with timeout %lld: %s", result == -EDEADLK ? "false deadlock" : "wrong reply", result,
             (long long)attempt.timeout, hlock_errmsg());
}

static bool attempt_succeeded(struct attempt attempt, int result)
{
    enum tally outcome = outcome_of(attempt, result);
    BUMP(board->tallies[outcome]);
    return result >= 0;
}

/* Mostly brief, to race on the fast path; sometimes asleep, so that queues form on any number of cores. */
static void linger(struct locker *locker)
{
    if (dice_one_in(locker->dice, 8))
        rig_nap(RIG_US);
}

static void claim(struct locker *locker, int node, hlock_mode mode)
{
    locker->modes[node] = mode;
    oracle_claim(locker->worker, locker->role, node, mode);
}

static void use(struct locker *locker, int node, hlock_mode mode, int result)
{
    if (contract_reads(mode) && !rows_are_whole(node)) {
        if (result != HLOCK_ABANDONED)
            rig_fail("violation: %s on %s found torn data and no mark", hlock_mode_name(mode), PATHS[node]);
        if (mode == HLOCK_W)
            BUMP(board->tallies[REPAIRS]);
    }
    if (mode == HLOCK_W) {
        rows_begin_write(node);
        POKE(board->latest_writer, locker->worker);
    }
    linger(locker);
    if (mode == HLOCK_W)
        rows_end_write(node);
    if (mode == HLOCK_W && result == HLOCK_ABANDONED)
        RIG_MUST(hlock_repaired(locker->owner, PATHS[node]));
}

static void add_hold(struct locker *locker, int node, hlock_mode mode)
{
    locker->counts[node]++;
    claim(locker, node, contract_union(locker->modes[node], mode));
}

/* NULL for half of all calls, which then go by name. */
static hlock_key *maybe_key(struct locker *locker, int node)
{
    if (dice_one_in(locker->dice, 2))
        return NULL;
    if (!locker->keys[node])
        RIG_MUST(hlock_key_open(locker->owner, path_for(locker, node), &locker->keys[node]));
    return locker->keys[node];
}

bool locker_lock(struct locker *locker, int node, hlock_mode mode)
{
    hlock_key *key = maybe_key(locker, node);
    struct attempt attempt = attempt_begin(locker);
    int result = key ? hlock_key_lock(key, mode, attempt.timeout)
                     : hlock_lock(locker->owner, path_for(locker, node), mode, attempt.timeout);
    if (!attempt_succeeded(attempt, result))
        return false;
    add_hold(locker, node, mode);
    use(locker, node, mode, result);
    return true;
}

bool locker_convert(struct locker *locker, int node, hlock_mode mode)
{
    /* During the call it claims only what both modes give. */
    hlock_mode before = locker->modes[node];
    if (!contract_covers(mode, before))
        claim(locker, node, contract_covers(before, mode) ? mode : HLOCK_IR);

    hlock_key *key = maybe_key(locker, node);
    struct attempt attempt = attempt_begin(locker);
    int result = key ? hlock_key_convert(key, mode, attempt.timeout)
                     : hlock_convert(locker->owner, path_for(locker, node), mode, attempt.timeout);
    bool granted = attempt_succeeded(attempt, result);
    claim(locker, node, granted ? mode : before);
    if (granted)
        use(locker, node, mode, result);
    return granted;
}

bool locker_lock_all(struct locker *locker, const int *nodes, const hlock_mode *modes, int count)
{
    hlock_request requests[NODES];
    for (int i = 0; i < count; i++)
        requests[i] = (hlock_request){.path = path_for(locker, nodes[i]), .mode = modes[i]};
    struct attempt attempt = attempt_begin(locker);
    if (!attempt_succeeded(attempt, hlock_lock_all(locker->owner, requests, (size_t)count, attempt.timeout)))
        return false;
    for (int i = 0; i < count; i++)
        add_hold(locker, nodes[i], modes[i]);
    for (int i = 0; i < count; i++)
        use(locker, nodes[i], modes[i], requests[i].result);
    return true;
}

void locker_unlock(struct locker *locker, int node)
{
    if (--locker->counts[node] == 0)
        claim(locker, node, NOT_HELD);
    hlock_key *key = maybe_key(locker, node);
    RIG_MUST(key ? hlock_key_unlock(key) : hlock_unlock(locker->owner, path_for(locker, node)));
}

static void withdraw_claims(struct locker *locker)
{
    for (int node = 0; node < NODES; node++) {
        if (locker->counts[node] > 0)
            claim(locker, node, NOT_HELD);
        locker->counts[node] = 0;
    }
}

void locker_release(struct locker *locker)
{
    if (dice_one_in(locker->dice, 4)) {
        withdraw_claims(locker);
        RIG_MUST(hlock_unlock_all(locker->owner));
        return;
    }
    int first = dice_below(locker->dice, NODES);
    for (int i = 0; i < NODES; i++)
        while (locker->counts[(first + i) % NODES] > 0)
            locker_unlock(locker, (first + i) % NODES);
}

void locker_borrow(struct locker *locker)
{
    int permits = 1 + dice_below(locker->dice, PERMITS);
    struct attempt attempt = attempt_begin(locker);
    if (!attempt_succeeded(attempt,
                           hlock_sem_acquire(locker->owner, SEMAPHORE, (uint32_t)permits, attempt.timeout)))
        return;
    oracle_claim_permits(locker->worker, permits);
    linger(locker);
    oracle_claim_permits(locker->worker, 0);
    RIG_MUST(hlock_sem_release(locker->owner, SEMAPHORE, (uint32_t)permits));
}

void locker_open(struct locker *locker, hlock_segment *segment, const char *parent)
{
    char label[32];
    snprintf(label, sizeof label, "%s%d", locker->role == CHILD ? "child" : "worker", locker->worker);
    hlock_owner_options options = {.size = sizeof options, .label = label, .parent = parent};
    RIG_MUST(hlock_owner_open_with(segment, &options, &locker->owner));
}

void locker_close(struct locker *locker)
{
    withdraw_claims(locker);
    hlock_owner_close(locker->owner);
    for (int node = 0; node < NODES; node++) {
        if (locker->keys[node])
            hlock_key_close(locker->keys[node]);
        locker->keys[node] = NULL;
    }
}
