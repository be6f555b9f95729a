/* Every step that the rules allow, and the search through all their orders. */
#include "model.h"

#include <errno.h>
#include <search.h>
#include <stdlib.h>
#include <string.h>

struct world world_at_start(hlock_policy policy)
{
    struct world world = {.policy = (int8_t)policy};
    for (int owner = 0; owner < OWNERS; owner++)
        world.parties[owner] = (struct party){.reply = NO_REPLY, .parent = NOBODY};
    return world;
}

static int compare_worlds(const void *one, const void *other)
{
    return memcmp(one, other, sizeof(struct world));
}

static bool is_new(struct worlds *worlds, const struct world *world)
{
    if (tfind(world, &worlds->seen, compare_worlds))
        return false;
    struct world *copy = malloc(sizeof *copy);
    if (!copy || !tsearch(memcpy(copy, world, sizeof *copy), &worlds->seen, compare_worlds))
        rig_fail("out of memory");
    return true;
}

static void append(struct worlds *worlds, const struct world *world)
{
    worlds->items = reallocarray(worlds->items, (size_t)worlds->count + 1, sizeof *world);
    if (!worlds->items)
        rig_fail("out of memory");
    worlds->items[worlds->count++] = *world;
}

void worlds_free(struct worlds *worlds)
{
    tdestroy(worlds->seen, free);
    free(worlds->items);
    *worlds = (struct worlds){0};
}

static void explore(struct worlds *outcomes, struct world world);

static void refuse(struct worlds *outcomes, struct world world, int owner, int error)
{
    dequeue(&world, owner);
    world.parties[owner].reply = (int8_t)error;
    if (error == -ECANCELED)
        world.parties[owner].cancelled = false;
    explore(outcomes, world);
}

/* One that does not fit the holders yet may be let past all the same, to go in when it does. */
static void let_past(struct worlds *outcomes, struct world world, int owner)
{
    world.parties[owner].excused = true;
    explore(outcomes, world);
}

static bool must_end_a_cycle(const struct world *world, int owner)
{
    return is_deadlocked(world, owner) || (may_be_let_past(world, owner) && fits_holders(world, owner));
}

static bool has_cycle_for_another(const struct world *world, int except)
{
    for (int owner = 0; owner < OWNERS; owner++)
        if (owner != except && must_end_a_cycle(world, owner))
            return true;
    return false;
}

/* A try-lock is granted if it alone could be let past, and may be refused if another could be instead. */
static void finish_try(struct worlds *outcomes, struct world world, int owner)
{
    bool may_pass = may_be_let_past(&world, owner) && fits_holders(&world, owner);
    if (may_pass)
        let_past(outcomes, world, owner);
    if (!may_pass || has_cycle_for_another(&world, owner))
        refuse(outcomes, world, owner, -EBUSY);
}

static void descend(struct worlds *outcomes, struct world world, int owner)
{
    const struct party *party = &world.parties[owner];
    bool weakening =
        party->verb == CONVERT && contract_covers((hlock_mode)party->modes[party->node], (hlock_mode)party->mode);
    enqueue(&world, owner);
    /* The rules do not say whether weakening is a "new request", which a child's holds would keep waiting. */
    if (weakening) {
        struct world at_once = world;
        grant(&at_once, owner);
        explore(outcomes, at_once);
    }
    serve_queues(&world);
    if (party->phase == QUEUED && party->patience == TRY)
        finish_try(outcomes, world, owner);
    else
        explore(outcomes, world);
}

static void retreat(struct worlds *outcomes, struct world world, int owner)
{
    struct party *party = &world.parties[owner];
    if (party->levels > 0)
        party->levels--;
    else
        party->phase = IDLE;
    explore(outcomes, world);
}

static void drop(struct party *party, int node)
{
    party->modes[node] = NOT_HELD;
    party->counts[node] = 0;
}

static void depart(struct world *world, int owner)
{
    struct party *party = &world->parties[owner];
    for (int other = 0; other < OWNERS; other++)
        if (world->parties[other].parent == owner)
            world->parties[other].parent = party->parent;
    *party = (struct party){.phase = ABSENT, .reply = party->reply, .parent = NOBODY};
}

/* The rules do not say whether an owner's locks go one by one or at a stroke. */
static void release(struct worlds *outcomes, struct world world, int owner)
{
    struct party *party = &world.parties[owner];
    for (int node = 0; node < NODES; node++) {
        struct world next = world;
        drop(&next.parties[owner], node);
        explore(outcomes, next);
    }
    for (int node = 0; node < NODES; node++)
        drop(party, node);
    if (party->phase == LEAVING)
        depart(&world, owner);
    else
        party->phase = IDLE;
    explore(outcomes, world);
}

/* Says whether the waiter has a step that it must take. */
static bool leave_queue(struct worlds *outcomes, const struct world *world, int owner)
{
    const struct party *party = &world->parties[owner];
    /* Cycles are dealt with the moment they form, so before any time runs out. */
    bool timed_out = party->patience == BRIEFLY && !has_cycle_for_another(world, NOBODY);
    if (is_deadlocked(world, owner))
        refuse(outcomes, *world, owner, -EDEADLK);
    if (may_be_let_past(world, owner))
        let_past(outcomes, *world, owner);
    if (timed_out)
        refuse(outcomes, *world, owner, -ETIMEDOUT);
    if (party->cancelled)
        refuse(outcomes, *world, owner, -ECANCELED);
    return must_end_a_cycle(world, owner) || timed_out || party->cancelled;
}

static bool move(struct worlds *outcomes, const struct world *world, int owner)
{
    switch (world->parties[owner].phase) {
    case QUEUED:
        return leave_queue(outcomes, world, owner);
    case DESCENDING:
        descend(outcomes, *world, owner);
        return true;
    case RETREATING:
        retreat(outcomes, *world, owner);
        return true;
    case RELEASING:
    case LEAVING:
        release(outcomes, *world, owner);
        return true;
    default:
        return false;
    }
}

static void explore(struct worlds *outcomes, struct world world)
{
    serve_queues(&world);
    if (!is_new(outcomes, &world))
        return;
    bool at_rest = true;
    for (int owner = 0; owner < OWNERS; owner++)
        if (move(outcomes, &world, owner))
            at_rest = false;
    if (at_rest)
        append(outcomes, &world);
}

static void begin_request(struct party *party, const struct command *command)
{
    party->phase = DESCENDING;
    party->verb = (int8_t)command->verb;
    party->node = (int8_t)command->node;
    party->mode = (int8_t)command->mode;
    party->patience = (int8_t)command->patience;
}

static int8_t repair(struct world *world, const struct party *party, int path)
{
    bool allowed = false;
    for (int node = 0; node < NODES; node++)
        allowed |= party->modes[node] == HLOCK_W && at_or_above(node, path);
    for (int node = 0; node < NODES && allowed; node++)
        if (at_or_above(path, node))
            world->marks[node] = false;
    return allowed ? 0 : -EPERM;
}

static void die(struct world *world, int owner)
{
    struct party *party = &world->parties[owner];
    if (party->phase == QUEUED)
        dequeue(world, owner);
    for (int node = 0; node < NODES; node++)
        if (party->modes[node] == HLOCK_W)
            world->marks[node] = true;
    party->phase = LEAVING;
}

/* Returns the reply, if the command has one at once. */
static int8_t begin(struct world *world, const struct command *command)
{
    struct party *party = &world->parties[command->owner];
    if ((command->verb == CONVERT || command->verb == UNLOCK) && party->counts[command->node] == 0)
        return -EPERM;
    switch (command->verb) {
    case LOCK:
    case CONVERT:
        begin_request(party, command);
        return NO_REPLY;
    case UNLOCK:
        if (--party->counts[command->node] == 0)
            drop(party, command->node);
        return 0;
    case UNLOCK_ALL:
        party->phase = RELEASING;
        return 0;
    case REPAIRED:
        return repair(world, party, command->node);
    case CANCEL:
        party->cancelled = true;
        return NO_REPLY;
    case OPEN:
        *party = (struct party){.phase = IDLE, .parent = (int8_t)command->parent};
        return 0;
    case CLOSE:
        party->phase = LEAVING;
        return 0;
    case KILL:
        die(world, command->owner);
        return NO_REPLY;
    }
    return NO_REPLY;
}

void outcomes_add(struct worlds *outcomes, const struct world *before, const struct command *command)
{
    struct world world = *before;
    for (int owner = 0; owner < OWNERS; owner++)
        world.parties[owner].reply = NO_REPLY;
    int8_t reply = begin(&world, command);
    world.parties[command->owner].reply = reply;
    explore(outcomes, world);
}
