#include "tests/postgresql/programs/fleet/ledger.h"

#include "tests/support/contract.h"
#include "tests/support/rig.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>
#include <sys/file.h>
#include <sys/mman.h>
#include <unistd.h>

const struct node NODES[NODE_COUNT] = {
    {"db", 0, 4},     {"db/a", 0, 2},   {"db/b", 2, 4},   {"db/a/0", 0, 1},
    {"db/a/1", 1, 2}, {"db/b/2", 2, 3}, {"db/b/3", 3, 4},
};

struct ledger *ledger;
static int file;

void ledger_open(void)
{
    file = open("ledger", O_RDWR | O_CREAT | O_CLOEXEC, 0600);
    if (file < 0 || ftruncate(file, sizeof *ledger) != 0)
        rig_fail("ledger: %s", strerror(errno));
    ledger = mmap(NULL, sizeof *ledger, PROT_READ | PROT_WRITE, MAP_SHARED, file, 0);
    if (ledger == MAP_FAILED)
        rig_fail("mmap: %s", strerror(errno));
}

void ledger_enter(void)
{
    if (flock(file, LOCK_EX) != 0)
        rig_fail("flock: %s", strerror(errno));
    if (*ledger->violation)
        rig_fail("violation: %s", ledger->violation);
}

void ledger_leave(void)
{
    flock(file, LOCK_UN);
}

void ledger_violation(const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(ledger->violation, sizeof ledger->violation, format, arguments);
    va_end(arguments);
    rig_fail("violation: %s", ledger->violation);
}

struct claim *ledger_find(uint64_t id)
{
    for (int i = 0; i < CLAIMS; i++) {
        if (ledger->claims[i].id == id)
            return &ledger->claims[i];
    }
    return NULL;
}

static bool conflict(const struct claim *one, const struct claim *other)
{
    const char *path = NODES[one->node].path;
    const char *other_path = NODES[other->node].path;
    return (contract_at_or_above(path, other_path) || contract_at_or_above(other_path, path)) &&
           !contract_shares(one->mode, other->mode);
}

static void take_over(struct claim *old, const struct claim *fresh)
{
    int64_t left = old->safe_until - rig_now();
    if (left > 0)
        ledger_violation("overlap: client %d has %s on %s, while client %d's %s on %s is safe for %" PRId64 " ms",
                         fresh->client, hlock_mode_name(fresh->mode), NODES[fresh->node].path, old->client,
                         hlock_mode_name(old->mode), NODES[old->node].path, left / RIG_MS);
    old->id = 0;
    ledger->takeovers++;
}

uint64_t ledger_claim(int client, int node, hlock_mode mode, int64_t safe_until)
{
    struct claim fresh = {++ledger->last_claim, client, node, mode, safe_until};
    for (int i = 0; i < CLAIMS; i++) {
        if (ledger->claims[i].id && conflict(&ledger->claims[i], &fresh))
            take_over(&ledger->claims[i], &fresh);
    }
    struct claim *place = ledger_find(0);
    if (!place)
        ledger_violation("the ledger is full");
    *place = fresh;
    return fresh.id;
}

void ledger_renew(uint64_t id, int client, int64_t safe_until)
{
    struct claim *claim = ledger_find(id);
    if (!claim)
        ledger_violation("overlap: client %d is told that it is safe, after another has had its lock", client);
    claim->safe_until = safe_until;
}

void ledger_withdraw(uint64_t id)
{
    struct claim *claim = ledger_find(id);
    if (claim)
        claim->id = 0;
}
