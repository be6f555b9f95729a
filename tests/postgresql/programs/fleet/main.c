/*
 * The clients of postgresql_faults.bats, and its questions to their oracle. Each fails once there is a violation.
 *
 *   fleet work CLIENT SEED   is that client
 *   fleet pin CLIENT         returns once it is in the middle of a write, where it then stays
 *   fleet takeover CLIENT    returns once another has been granted the lock that it was pinned with
 *   fleet unpin CLIENT
 *   fleet progress           returns once every client has finished another write
 *   fleet check              only looks for a violation
 *   fleet finish             tells the clients to end, and prints the tallies
 */
#include "tests/postgresql/programs/fleet/client.h"
#include "tests/postgresql/programs/fleet/ledger.h"
#include "tests/support/rig.h"

#include <inttypes.h>
#include <stdio.h>
#include <string.h>

/* Lets the others have some turns. */
static void stand_by(int64_t since, int client, const char *complaint)
{
    if (rig_now() - since > RIG_HANG_NS)
        ledger_violation("hang: client %d %s", client, complaint);
    ledger_leave();
    rig_nap(5 * RIG_MS);
    ledger_enter();
}

static void pin(int client)
{
    ledger->clients[client].pinned = true;
    ledger->clients[client].pinned_claim = 0;
    for (int64_t since = rig_now(); !ledger->clients[client].pinned_claim;)
        stand_by(since, client, "begins no write");
}

static void await_takeover(int client)
{
    uint64_t claim = ledger->clients[client].pinned_claim;
    for (int64_t since = rig_now(); ledger_find(claim);)
        stand_by(since, client, "has gone, and nobody gets its lock");
}

static void await_progress(void)
{
    const struct ledger before = *ledger;
    for (int client = 0; client < CLIENTS; client++) {
        for (int64_t since = rig_now(); ledger->clients[client].writes == before.clients[client].writes;)
            stand_by(since, client, "finishes no write");
    }
}

static void finish(void)
{
    uint64_t writes = 0;
    for (int client = 0; client < CLIENTS; client++)
        writes += ledger->clients[client].writes;
    ledger->finished = true;
    printf("writes=%" PRIu64 " reads=%" PRIu64 " upgrades=%" PRIu64 " refusals=%" PRIu64 " takeovers=%" PRIu64
           " torn=%" PRIu64 " doubts=%" PRIu64 " losses=%" PRIu64 "\n",
           writes, ledger->reads, ledger->upgrades, ledger->refusals, ledger->takeovers, ledger->torn,
           ledger->doubts, ledger->losses);
}

int main(int argc, char **argv)
{
    const char *verb = argc > 1 ? argv[1] : "";
    int client = argc > 2 ? rig_number(argv[2]) : 0;
    if (client >= CLIENTS)
        rig_fail("there is no client %d", client);
    ledger_open();
    if (strcmp(verb, "work") == 0 && argc == 4) {
        client_work(client, (uint64_t)rig_number(argv[3]));
        return 0;
    }
    ledger_enter();
    if (strcmp(verb, "pin") == 0)
        pin(client);
    else if (strcmp(verb, "takeover") == 0)
        await_takeover(client);
    else if (strcmp(verb, "unpin") == 0)
        ledger->clients[client].pinned = false;
    else if (strcmp(verb, "progress") == 0)
        await_progress();
    else if (strcmp(verb, "finish") == 0)
        finish();
    else if (strcmp(verb, "check") != 0)
        rig_fail("'%s' is not work, pin, takeover, unpin, progress, check or finish", verb);
    return 0;
}
