/* What a worker does in a round. But for the wild one, no mix of these rounds can deadlock. */
#include "stress.h"

#include <errno.h>
#include <string.h>

enum { MOST_AT_ONCE = 4 };

struct worker {
    hlock_segment *segment;
    hlock_cell *cell;
    struct dice dice;
    struct locker locker;
};

static int any_node(struct worker *worker)
{
    return dice_below(&worker->dice, NODES);
}

static hlock_mode mode_within(struct worker *worker, hlock_mode limit)
{
    hlock_mode mode;
    do
        mode = dice_mode(&worker->dice);
    while (!contract_covers(limit, mode));
    return mode;
}

static void round_of_one_lock(struct worker *worker)
{
    locker_lock(&worker->locker, any_node(worker), dice_mode(&worker->dice));
}

static void round_of_weakening(struct worker *worker)
{
    int node = any_node(worker);
    hlock_mode mode = dice_mode(&worker->dice);
    if (!locker_lock(&worker->locker, node, mode))
        return;
    locker_lock(&worker->locker, node, mode_within(worker, mode));
    locker_convert(&worker->locker, node, mode_within(worker, mode));
}

static void round_of_upgrading(struct worker *worker)
{
    int node = any_node(worker);
    if (locker_lock(&worker->locker, node, HLOCK_U) && locker_convert(&worker->locker, node, HLOCK_W))
        locker_convert(&worker->locker, node, dice_mode(&worker->dice));
}

/* Rows in one mode: whatever order they are named in, the library's own order keeps callers apart. */
static void round_of_several_rows(struct worker *worker)
{
    int nodes[MOST_AT_ONCE];
    hlock_mode modes[MOST_AT_ONCE];
    hlock_mode mode = dice_one_in(&worker->dice, 2) ? HLOCK_R : HLOCK_W;
    for (int i = 0; i < MOST_AT_ONCE; i++) {
        nodes[i] = FIRST_LEAF + dice_below(&worker->dice, LEAVES);
        modes[i] = mode;
    }
    locker_lock_all(&worker->locker, nodes, modes, 2 + dice_below(&worker->dice, MOST_AT_ONCE - 1));
}

/* A child upgrades its parent's U, or locks anything under its parent's W. */
static void round_of_nesting(struct worker *worker)
{
    int node = any_node(worker);
    bool upgrade = dice_one_in(&worker->dice, 2);
    if (!locker_lock(&worker->locker, node, upgrade ? HLOCK_U : HLOCK_W))
        return;
    int inner = upgrade ? node : any_node(worker);
    while (!settings.wild && !contract_at_or_above(PATHS[node], PATHS[inner]))
        inner = any_node(worker);

    struct locker child = {.worker = worker->locker.worker, .role = CHILD, .dice = &worker->dice};
    locker_open(&child, worker->segment, hlock_owner_token(worker->locker.owner));
    locker_lock(&child, inner, upgrade ? HLOCK_W : dice_mode(&worker->dice));
    locker_close(&child);
}

static void round_of_borrowing(struct worker *worker)
{
    locker_borrow(&worker->locker);
}

uint64_t counter_in(const hlock_value *value)
{
    uint64_t count = value->version;
    if (value->size != (count ? HLOCK_CELL_MAX : 0))
        rig_fail("violation: the cell has %zu bytes at version %llu", value->size, (unsigned long long)count);
    for (size_t offset = 0; offset < value->size; offset += sizeof count)
        if (memcmp(value->bytes + offset, &count, sizeof count) != 0)
            rig_fail("violation: the cell is torn, or lost an update, at version %llu", (unsigned long long)count);
    return count;
}

static int increment(void *context, hlock_value *value)
{
    (void)context;
    uint64_t count = counter_in(value) + 1;
    for (value->size = 0; value->size < HLOCK_CELL_MAX; value->size += sizeof count)
        memcpy(value->bytes + value->size, &count, sizeof count);
    return 0;
}

static void round_of_counting(struct worker *worker)
{
    int result = hlock_cell_update(worker->cell, worker->locker.owner, increment, NULL, HLOCK_FOREVER);
    if (result == -ENOSPC && settings.tiny)
        return;
    RIG_MUST(result);
    BUMP(board->tallies[UPDATES]);
    hlock_value value;
    RIG_MUST(hlock_cell_get(worker->cell, &value));
    counter_in(&value);
}

static void wild_step(struct worker *worker)
{
    struct locker *locker = &worker->locker;
    int nodes[2];
    hlock_mode modes[2];
    for (int i = 0; i < 2; i++) {
        nodes[i] = any_node(worker);
        modes[i] = dice_mode(&worker->dice);
    }
    if (locker->counts[nodes[1]] > 0)
        locker_unlock(locker, nodes[1]);
    else if (dice_one_in(&worker->dice, 5))
        locker_lock_all(locker, nodes, modes, 2);
    else if (locker_lock(locker, nodes[0], modes[0]) && dice_one_in(&worker->dice, 3))
        locker_convert(locker, nodes[0], modes[1]);
}

static void round_of_anything(struct worker *worker)
{
    for (int step = 0; step < MOST_AT_ONCE; step++)
        wild_step(worker);
}

static void (*const ROUNDS[])(struct worker *) = {
    round_of_one_lock,     round_of_one_lock, round_of_one_lock,  round_of_weakening, round_of_upgrading,
    round_of_several_rows, round_of_nesting,  round_of_borrowing, round_of_counting,
};

static void play_round(struct worker *worker)
{
    if (settings.wild && dice_one_in(&worker->dice, 2))
        round_of_anything(worker);
    else
        ROUNDS[dice_below(&worker->dice, RIG_COUNT(ROUNDS))](worker);

    if (dice_one_in(&worker->dice, 50)) {
        locker_close(&worker->locker);
        locker_open(&worker->locker, worker->segment, settings.parent);
    } else {
        locker_release(&worker->locker);
    }
}

void worker_run(hlock_segment *segment, int index, int life)
{
    struct worker worker = {.segment = segment};
    worker.dice = dice_from((uint64_t)settings.seed, (uint64_t)life * WORKERS + (uint64_t)index);
    worker.locker = (struct locker){.worker = index, .role = ELDER, .dice = &worker.dice};
    locker_open(&worker.locker, segment, settings.parent);
    RIG_MUST(hlock_cell_open(segment, CELL, &worker.cell));

    while (!PEEK(board->started))
        rig_nap(RIG_MS);
    while (!PEEK(board->stopping)) {
        play_round(&worker);
        BUMP(board->rounds_done[index]);
    }
    hlock_cell_close(worker.cell);
    locker_close(&worker.locker);
}
