#include "model.h"

#include <string.h>

const char *const PATHS[NODES] = {"a", "a/x", "a/x/1", "a/y", "b", "c"};

/* A set of owners, a bit for each. */
typedef unsigned crowd;

int depth_of(int node)
{
    int depth = 0;
    for (const char *slash = PATHS[node]; (slash = strchr(slash + 1, '/'));)
        depth++;
    return depth;
}

bool at_or_above(int upper, int lower)
{
    return contract_at_or_above(PATHS[upper], PATHS[lower]);
}

bool is_ancestor(const struct world *world, int elder, int owner)
{
    while (owner != NOBODY && world->parties[owner].parent != elder)
        owner = (int)world->parties[owner].parent;
    return owner != NOBODY;
}

hlock_mode mode_held(const struct world *world, int owner, int node)
{
    const struct party *party = &world->parties[owner];
    hlock_mode mode = (hlock_mode)party->modes[node];
    for (int below = 0; below < NODES; below++)
        if (below != node && at_or_above(node, below))
            mode = contract_union(mode, contract_intent((hlock_mode)party->modes[below]));
    if (party->levels > 0 && depth_of(node) < party->levels && at_or_above(node, party->node))
        mode = contract_union(mode, contract_intent((hlock_mode)party->mode));
    return mode;
}

int node_reached(const struct party *party)
{
    int node = 0;
    while (depth_of(node) != party->levels || !at_or_above(node, party->node))
        node++;
    return node;
}

hlock_mode mode_needed(const struct party *party)
{
    hlock_mode mode = (hlock_mode)party->mode;
    return node_reached(party) == party->node ? mode : contract_intent(mode);
}

/* Lower is served sooner. */
static int rank_of(const struct world *world, int owner)
{
    const struct party *party = &world->parties[owner];
    if (party->converting)
        return party->ticket;
    bool favoured = world->policy == HLOCK_POLICY_WRITERS && mode_needed(party) == HLOCK_W;
    return (favoured ? 1 : 2) * OWNERS + party->ticket;
}

int queue_of(const struct world *world, int node, int queue[OWNERS])
{
    int count = 0;
    for (int owner = 0; owner < OWNERS; owner++) {
        if (world->parties[owner].phase != QUEUED || node_reached(&world->parties[owner]) != node)
            continue;
        int place = count++;
        for (; place > 0 && rank_of(world, queue[place - 1]) > rank_of(world, owner); place--)
            queue[place] = queue[place - 1];
        queue[place] = owner;
    }
    return count;
}

static crowd holders_in_the_way(const struct world *world, int owner)
{
    const struct party *party = &world->parties[owner];
    crowd holders = 0;
    for (int other = 0; other < OWNERS; other++)
        if (other != owner && !is_ancestor(world, other, owner) &&
            !contract_shares(mode_needed(party), mode_held(world, other, node_reached(party))))
            holders |= 1U << other;
    return holders;
}

static crowd waiters_in_the_way(const struct world *world, int owner, bool conversions_only)
{
    const struct party *party = &world->parties[owner];
    if (party->converting || party->excused)
        return 0;
    conversions_only |= world->policy == HLOCK_POLICY_READERS;
    int queue[OWNERS];
    int count = queue_of(world, node_reached(party), queue);
    crowd waiters = 0;
    for (int i = 0; i < count && queue[i] != owner; i++) {
        const struct party *earlier = &world->parties[queue[i]];
        if ((earlier->converting || !conversions_only) &&
            !contract_shares(mode_needed(party), mode_needed(earlier)))
            waiters |= 1U << queue[i];
    }
    return waiters;
}

void enqueue(struct world *world, int owner)
{
    struct party *party = &world->parties[owner];
    for (int other = 0; other < OWNERS; other++) {
        if (world->parties[other].phase == QUEUED)
            party->ticket++;
        if ((other == owner || is_ancestor(world, other, owner)) && mode_held(world, other, node_reached(party)))
            party->converting = true;
    }
    party->phase = QUEUED;
}

void dequeue(struct world *world, int owner)
{
    struct party *party = &world->parties[owner];
    for (int other = 0; other < OWNERS; other++)
        if (world->parties[other].ticket > party->ticket)
            world->parties[other].ticket--;
    party->phase = RETREATING;
    party->ticket = 0;
    party->converting = false;
    party->excused = false;
}

static bool meets_a_mark(const struct world *world, int node)
{
    for (int other = 0; other < NODES; other++)
        if (world->marks[other] && (at_or_above(other, node) || at_or_above(node, other)))
            return true;
    return false;
}

void grant(struct world *world, int owner)
{
    struct party *party = &world->parties[owner];
    int node = node_reached(party);
    hlock_mode mode = (hlock_mode)party->mode;
    dequeue(world, owner);
    if (node != party->node) {
        party->levels++;
        party->phase = DESCENDING;
        return;
    }
    party->reply = contract_reads(mode) && meets_a_mark(world, node) ? HLOCK_ABANDONED : HLOCK_OK;
    if (party->verb == LOCK) {
        party->counts[node]++;
        mode = contract_union(mode, (hlock_mode)party->modes[node]);
    }
    party->modes[node] = (int8_t)mode;
    party->levels = 0;
    party->phase = IDLE;
}

static bool is_head(const struct world *world, int owner)
{
    int queue[OWNERS];
    int count = queue_of(world, node_reached(&world->parties[owner]), queue);
    for (int i = 0; i < count; i++)
        if (!world->parties[queue[i]].converting)
            return queue[i] == owner;
    return false;
}

static void grant_all_that_fit(struct world *world, int node)
{
    int queue[OWNERS];
    int count = queue_of(world, node, queue);
    for (int i = 0; i < count; i++)
        if (!holders_in_the_way(world, queue[i]) && !waiters_in_the_way(world, queue[i], true))
            grant(world, queue[i]);
}

static bool serve_one(struct world *world, int node)
{
    int queue[OWNERS];
    int count = queue_of(world, node, queue);
    for (int i = 0; i < count; i++) {
        if (holders_in_the_way(world, queue[i]) || waiters_in_the_way(world, queue[i], false))
            continue;
        bool leads_a_batch = world->policy == HLOCK_POLICY_BATCH && is_head(world, queue[i]);
        grant(world, queue[i]);
        if (leads_a_batch)
            grant_all_that_fit(world, node);
        return true;
    }
    return false;
}

/* A granted conversion may weaken a hold, there and above, so each grant starts the search afresh. */
void serve_queues(struct world *world)
{
    for (int node = 0; node < NODES;)
        node = serve_one(world, node) ? 0 : node + 1;
}

static crowd children_of(const struct world *world, int owner)
{
    crowd children = 0;
    for (int other = 0; other < OWNERS; other++)
        if (world->parties[other].parent == owner)
            children |= 1U << other;
    return children;
}

/* Whether those owners lead back to this one, through children and through the waits of those up to a ticket. */
static bool leads_back(const struct world *world, crowd reached, int owner, bool with_queue_order, int last_ticket)
{
    crowd waits_for[OWNERS];
    for (int other = 0; other < OWNERS; other++) {
        waits_for[other] = children_of(world, other);
        if (world->parties[other].phase == QUEUED && world->parties[other].ticket <= last_ticket)
            waits_for[other] |=
                holders_in_the_way(world, other) | (with_queue_order ? waiters_in_the_way(world, other, false) : 0);
    }
    for (int pass = 0; pass < OWNERS; pass++)
        for (int other = 0; other < OWNERS; other++)
            if (reached >> other & 1U)
                reached |= waits_for[other];
    return reached >> owner & 1U;
}

bool fits_holders(const struct world *world, int owner)
{
    return !holders_in_the_way(world, owner);
}

bool is_deadlocked(const struct world *world, int owner)
{
    const struct party *party = &world->parties[owner];
    return party->phase == QUEUED &&
           leads_back(world, holders_in_the_way(world, owner), owner, false, party->ticket);
}

bool may_be_let_past(const struct world *world, int owner)
{
    return world->parties[owner].phase == QUEUED &&
           leads_back(world, waiters_in_the_way(world, owner, false), owner, true, OWNERS);
}
