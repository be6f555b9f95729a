/*
 * A slow and obvious model of the rules, written from the manual and sharing no code with the library.
 *
 * A command sets owners in motion; they move in small steps, in any order, until each has its reply or stands in a
 * queue. Where the rules leave a choice the model takes every branch, so a command leads to a set of worlds, and
 * the library must end in one of them.
 */
#ifndef MODEL_H
#define MODEL_H

#include "tests/support/contract.h"
#include "tests/support/rig.h"

enum { OWNERS = 6, NODES = 6, NOBODY = -1, NO_REPLY = INT8_MIN };

extern const char *const PATHS[NODES];

enum verb { LOCK, CONVERT, UNLOCK, UNLOCK_ALL, REPAIRED, CANCEL, OPEN, CLOSE, KILL };
enum patience { FOREVER, TRY, BRIEFLY };

struct command {
    int owner;
    enum verb verb;
    int node;
    hlock_mode mode;
    enum patience patience;
    bool by_key;
    int parent; /* for OPEN */
};

enum phase {
    ABSENT,
    IDLE,
    DESCENDING, /* about to ask at the next node of its path */
    QUEUED,
    RETREATING, /* refused, and giving back the intents that it took */
    RELEASING,  /* giving up all its locks */
    LEAVING     /* the same, and then it is gone */
};

/* Small fields and no padding: worlds are copied and compared whole. */
struct party {
    int8_t reply;
    int8_t phase, parent;
    int8_t cancelled;
    int8_t verb, node, mode, patience; /* the request in progress */
    int8_t levels;                     /* of its path that it has passed, and holds an intent on */
    int8_t converting;                 /* queued as a conversion */
    int8_t ticket;                     /* queued: how many waiters, on any node, came before it */
    int8_t excused;                    /* queued: let past already, and waiting only for holders */
    int8_t modes[NODES];
    uint8_t counts[NODES];
};

struct world {
    struct party parties[OWNERS];
    int8_t marks[NODES];
    int8_t policy;
};

struct worlds {
    struct world *items;
    int count;
    void *seen;
};

/* ---- queues.c: who holds what, who is in whose way, and who is served ---- */

int depth_of(int node); /* 0 at the top */
bool at_or_above(int upper, int lower);
bool is_ancestor(const struct world *world, int elder, int owner);

/* The union of its lock there, its intents for locks below, and those of its request in progress. */
hlock_mode mode_held(const struct world *world, int owner, int node);

/* Where a request stands, and what it needs there. */
int node_reached(const struct party *party);
hlock_mode mode_needed(const struct party *party);

/* The waiters on a node in serving order; returns how many. */
int queue_of(const struct world *world, int node, int queue[OWNERS]);

void enqueue(struct world *world, int owner);
void dequeue(struct world *world, int owner);
void grant(struct world *world, int owner);
void serve_queues(struct world *world);

bool fits_holders(const struct world *world, int owner);

/* It is the latest waiter of a cycle that owes nothing to queue order. */
bool is_deadlocked(const struct world *world, int owner);

/* Its place in the queue is a link of a cycle. */
bool may_be_let_past(const struct world *world, int owner);

/* ---- steps.c ---- */

struct world world_at_start(hlock_policy policy);

/* Adds to `outcomes` every world in which things can come to rest after the command. */
void outcomes_add(struct worlds *outcomes, const struct world *before, const struct command *command);
void worlds_free(struct worlds *worlds);

#endif
