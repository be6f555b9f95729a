#include "stress.h"

const char *const PATHS[NODES] = {
    "db",       "db/a",     "db/b",     "db/a/p",   "db/a/q",   "db/b/p",   "db/b/q",
    "db/a/p/1", "db/a/p/2", "db/a/p/3", "db/a/q/1", "db/a/q/2", "db/a/q/3", "db/b/p/1",
    "db/b/p/2", "db/b/p/3", "db/b/q/1", "db/b/q/2", "db/b/q/3",
};

struct claims {
    atomic_uint life; /* odd from just before a kill until the claims are wiped */
    _Atomic hlock_mode modes[ROLES][NODES];
    _Atomic uint64_t permits; /* the low byte; the rest counts changes */
};

/* Not atomic: ThreadSanitizer reports any two accesses that the library did not order. */
struct row {
    volatile uint64_t begun, ended;
};

static struct claims *claims;
static struct row *rows;
static bool at_or_above[NODES][NODES];

void oracle_open(void)
{
    claims = rig_shared(WORKERS * sizeof *claims);
    rows = rig_shared(NODES * sizeof *rows);
    for (int upper = 0; upper < NODES; upper++)
        for (int lower = 0; lower < NODES; lower++)
            at_or_above[upper][lower] = contract_at_or_above(PATHS[upper], PATHS[lower]);
}

/* ThreadSanitizer takes no ordering from a fence, so the oracle hides no race from it. */
static void fence(void)
{
    atomic_thread_fence(memory_order_seq_cst);
}

static bool conflict(int node, hlock_mode mode, int other_node, hlock_mode other_mode)
{
    if (node == other_node)
        return !contract_shares(mode, other_mode);
    if (at_or_above[node][other_node])
        return !contract_shares(mode, contract_intent(other_mode));
    return at_or_above[other_node][node] && !contract_shares(contract_intent(mode), other_mode);
}

static bool lived_since(int worker, unsigned life)
{
    fence();
    return life % 2 == 0 && PEEK(claims[worker].life) == life;
}

static void compare_with(int rival, int worker, int node, hlock_mode mode)
{
    unsigned life = PEEK(claims[rival].life);
    fence();
    for (enum role role = ELDER; role < ROLES; role++) {
        for (int other = 0; other < NODES; other++) {
            hlock_mode held = PEEK(claims[rival].modes[role][other]);
            if (held != NOT_HELD && conflict(node, mode, other, held) && lived_since(rival, life))
                rig_fail("violation: worker %d has %s on %s while worker %d has %s on %s", worker,
                         hlock_mode_name(mode), PATHS[node], rival, hlock_mode_name(held), PATHS[other]);
        }
    }
}

/* Each stores, fences and then looks, so of two claims that overlap at least one sees the other. */
void oracle_claim(int worker, enum role role, int node, hlock_mode mode)
{
    POKE(claims[worker].modes[role][node], mode);
    fence();
    for (int rival = 0; rival < WORKERS && mode != NOT_HELD; rival++)
        if (rival != worker)
            compare_with(rival, worker, node, mode);
}

static void store_permits(int worker, int permits)
{
    POKE(claims[worker].permits, (PEEK(claims[worker].permits) | UINT8_MAX) + 1 + (uint64_t)permits);
    fence();
}

/* Claims that read the same in two passes all stood at the moment between the passes. */
void oracle_claim_permits(int worker, int permits)
{
    store_permits(worker, permits);
    unsigned lives[WORKERS];
    uint64_t seen[WORKERS];
    for (int i = 0; i < WORKERS; i++) {
        lives[i] = PEEK(claims[i].life);
        fence();
        seen[i] = PEEK(claims[i].permits);
    }
    fence();
    int total = 0;
    for (int i = 0; i < WORKERS; i++)
        if (PEEK(claims[i].permits) == seen[i] && lived_since(i, lives[i]))
            total += (int)(seen[i] & UINT8_MAX);
    if (total > PERMITS)
        rig_fail("violation: %d of %d permits are lent", total, PERMITS);
}

void oracle_condemn(int worker)
{
    BUMP(claims[worker].life);
    fence();
}

void oracle_bury(int worker)
{
    for (enum role role = ELDER; role < ROLES; role++)
        for (int node = 0; node < NODES; node++)
            POKE(claims[worker].modes[role][node], NOT_HELD);
    store_permits(worker, 0);
    BUMP(claims[worker].life);
}

void rows_begin_write(int node)
{
    for (int leaf = FIRST_LEAF; leaf < NODES; leaf++)
        if (at_or_above[node][leaf])
            rows[leaf].begun++;
}

void rows_end_write(int node)
{
    for (int leaf = FIRST_LEAF; leaf < NODES; leaf++)
        if (at_or_above[node][leaf])
            rows[leaf].ended = rows[leaf].begun;
}

bool rows_are_whole(int node)
{
    for (int leaf = FIRST_LEAF; leaf < NODES; leaf++)
        if (at_or_above[node][leaf] && rows[leaf].begun != rows[leaf].ended)
            return false;
    return true;
}
