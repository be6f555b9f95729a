/*
 * The oracle of the fault test: a file that every host maps, with no network in between.
 *
 * A client asks hlock_owner_safe_for() and touches the data in one turn at the ledger, so the turns are a true
 * order of events however long anyone is delayed. The test takes a turn too, with flock(1), to kill or stop a
 * client.
 */
#ifndef FLEET_LEDGER_H
#define FLEET_LEDGER_H

#include "hlock.h"

enum { CLIENTS = 6, CLAIMS = 64 };

/* A path, and the rows of data that it guards. */
struct node {
    const char *path;
    int first_row, end_row;
};

enum { NODE_COUNT = 7 };
extern const struct node NODES[NODE_COUNT];

/* A lock that a client works under. It stands until it is withdrawn, or a conflicting grant takes it over. */
struct claim {
    uint64_t id; /* 0 in a free place */
    int client, node;
    hlock_mode mode;
    int64_t safe_until; /* as the library last promised */
};

struct ledger {
    char violation[512]; /* the first */
    bool finished;
    uint64_t last_claim, highest_token;
    struct claim claims[CLAIMS];
    struct {
        bool pinned; /* it is to stay in the middle of a write */
        uint64_t pinned_claim;
        uint64_t writes;
    } clients[CLIENTS];
    uint64_t reads, upgrades, refusals, takeovers, torn, doubts, losses;
};

/* The file `ledger` in the current folder, which is made if it is absent. */
extern struct ledger *ledger;
void ledger_open(void);

/* Once there is a violation, this ends the process with it. */
void ledger_enter(void);
void ledger_leave(void);

/* ---- In a turn ---- */

_Noreturn void ledger_violation(const char *format, ...) __attribute__((format(printf, 1, 2)));

/* NULL if it no longer stands. */
struct claim *ledger_find(uint64_t id);

/* Both are for a holder that has just been told that it is safe. */
uint64_t ledger_claim(int client, int node, hlock_mode mode, int64_t safe_until);
void ledger_renew(uint64_t id, int client, int64_t safe_until);

void ledger_withdraw(uint64_t id);

#endif
