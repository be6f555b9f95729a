#include "tests/postgresql/programs/fleet/client.h"

#include "tests/postgresql/programs/fleet/ledger.h"
#include "tests/support/dice.h"
#include "tests/support/rig.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <string.h>
#include <unistd.h>

#define PAUSE (5 * RIG_MS)

/* A row is a writer's token, twice. It is torn while the two differ. */
enum half { HEAD, TAIL, HALVES };

/* The functions that take one and return a bool give false once the owner has lost its locks. */
struct client {
    int number;
    struct dice dice;
    int data;
    hlock_owner *owner;
    const struct node *node;
    uint64_t claim;
    bool marked;
    int64_t safe_until;
};

static _Noreturn void fail_call(const char *call, int result)
{
    ledger_enter();
    ledger_violation("%s gave %d: %s", call, result, hlock_errmsg());
}

static void count(uint64_t *tally)
{
    ledger_enter();
    ++*tally;
    ledger_leave();
}

/* ---- The data ---- */

static off_t offset_of(int row, enum half half)
{
    return (off_t)sizeof(uint64_t) * (row * HALVES + (int)half);
}

static uint64_t read_half(const struct client *client, int row, enum half half)
{
    uint64_t token = 0;
    if (pread(client->data, &token, sizeof token, offset_of(row, half)) < 0)
        ledger_violation("data: %s", strerror(errno));
    return token;
}

static void write_halves(const struct client *client, enum half half, uint64_t token)
{
    for (int row = client->node->first_row; row < client->node->end_row; row++) {
        uint64_t head = read_half(client, row, HEAD);
        if (half == HEAD && head >= token)
            ledger_violation("token out of order: row %d has seen %" PRIu64 ", and is written with %" PRIu64, row,
                             head, token);
        if (half == TAIL && head != token)
            ledger_violation("overlap: row %d changed under client %d", row, client->number);
        if (pwrite(client->data, &token, sizeof token, offset_of(row, half)) != sizeof token)
            ledger_violation("data: %s", strerror(errno));
    }
}

static void inspect_rows(const struct client *client)
{
    for (int row = client->node->first_row; row < client->node->end_row; row++) {
        if (read_half(client, row, HEAD) == read_half(client, row, TAIL))
            continue;
        if (!client->marked)
            ledger_violation("lost mark: row %d is torn, and client %d was granted %s with no mark", row,
                             client->number, client->node->path);
        ledger->torn++;
    }
}

/* ---- Working under a lock ---- */

/* Waits out any doubt, and takes a turn at the ledger unless the locks are lost. */
static bool enter_safely(struct client *client)
{
    for (bool doubted = false;; doubted = true) {
        ledger_enter();
        int64_t now = rig_now();
        int64_t safe_for = hlock_owner_safe_for(client->owner);
        if (safe_for > 0) {
            client->safe_until = now + safe_for;
            if (client->claim)
                ledger_renew(client->claim, client->number, client->safe_until);
            return true;
        }
        ledger->doubts += !doubted && safe_for == 0;
        ledger_leave();
        if (safe_for == -ENOLINK)
            return false;
        if (safe_for < 0)
            fail_call("hlock_owner_safe_for", (int)safe_for);
        rig_nap(PAUSE);
    }
}

static bool take_up(struct client *client, hlock_mode mode, int grant)
{
    if (!enter_safely(client))
        return false;
    if (client->claim)
        ledger_withdraw(client->claim);
    client->claim = ledger_claim(client->number, (int)(client->node - NODES), mode, client->safe_until);
    client->marked = grant == HLOCK_ABANDONED;
    inspect_rows(client);
    ledger_leave();
    return true;
}

static bool fence(struct client *client, uint64_t *token)
{
    ledger_enter();
    uint64_t given_before = ledger->highest_token;
    ledger_leave();
    int error;
    while ((error = hlock_fence(client->owner, token)) == -ENOTCONN)
        continue;
    if (error == -ENOLINK)
        return false;
    if (error)
        fail_call("hlock_fence", error);
    ledger_enter();
    if (*token <= given_before)
        ledger_violation("token out of order: %" PRIu64 " was given after %" PRIu64, *token, given_before);
    if (*token > ledger->highest_token)
        ledger->highest_token = *token;
    ledger_leave();
    return true;
}

static void dwell(struct client *client)
{
    rig_nap(dice_below(&client->dice, 3000) * RIG_US);
}

static bool finish_write(struct client *client, uint64_t token)
{
    while (enter_safely(client)) {
        if (!ledger->clients[client->number].pinned) {
            write_halves(client, TAIL, token);
            ledger->clients[client->number].writes++;
            ledger_leave();
            return true;
        }
        ledger->clients[client->number].pinned_claim = client->claim;
        ledger_leave();
        rig_nap(PAUSE);
    }
    return false;
}

static bool write_rows(struct client *client)
{
    uint64_t token;
    if (!fence(client, &token) || !enter_safely(client))
        return false;
    write_halves(client, HEAD, token);
    ledger_leave();
    dwell(client);
    if (!finish_write(client, token))
        return false;
    int error = client->marked ? hlock_repaired(client->owner, client->node->path) : 0;
    if (error && error != -ENOTCONN && error != -ENOLINK)
        fail_call("hlock_repaired", error);
    return error != -ENOLINK;
}

static bool read_rows(struct client *client)
{
    dwell(client);
    if (!enter_safely(client))
        return false;
    inspect_rows(client);
    ledger->reads++;
    ledger_leave();
    return true;
}

/* ---- Rounds ---- */

static int64_t pick_timeout(struct client *client)
{
    if (dice_one_in(&client->dice, 4))
        return dice_below(&client->dice, 3) * PAUSE;
    return HLOCK_FOREVER;
}

static bool is_refusal(int result, int64_t timeout)
{
    if (timeout == HLOCK_NO_WAIT)
        return result == -EBUSY;
    return result == -EDEADLK || (result == -ETIMEDOUT && timeout != HLOCK_FOREVER);
}

/* Leaves in *held the mode that it has afterwards. */
static bool request(struct client *client, hlock_mode *held, hlock_mode mode)
{
    int64_t timeout = pick_timeout(client);
    int result = (*held ? hlock_convert : hlock_lock)(client->owner, client->node->path, mode, timeout);
    if (result == -ENOLINK)
        return false;
    if (is_refusal(result, timeout)) {
        count(&ledger->refusals);
        return true;
    }
    if (result < 0)
        fail_call("a request", result);
    if (*held)
        count(&ledger->upgrades);
    *held = mode;
    return take_up(client, mode, result);
}

static bool release(struct client *client)
{
    ledger_enter();
    ledger_withdraw(client->claim);
    ledger_leave();
    int error = hlock_unlock(client->owner, client->node->path);
    if (error && error != -ENOLINK)
        fail_call("hlock_unlock", error);
    return !error;
}

static bool play_round(struct client *client)
{
    static const hlock_mode modes[] = {HLOCK_R, HLOCK_U, HLOCK_W, HLOCK_W};
    hlock_mode held = 0;
    client->claim = 0;
    client->node = &NODES[dice_below(&client->dice, NODE_COUNT)];
    if (!request(client, &held, modes[dice_below(&client->dice, RIG_COUNT(modes))]))
        return false;
    if (held == HLOCK_U && !request(client, &held, HLOCK_W))
        return false;
    return !held || ((held == HLOCK_W ? write_rows(client) : read_rows(client)) && release(client));
}

static bool has_finished(void)
{
    ledger_enter();
    bool finished = ledger->finished;
    ledger_leave();
    return finished;
}

/* While there is no primary, only a standby may answer. */
static hlock_segment *open_segment(void)
{
    hlock_segment *segment;
    for (int error; (error = hlock_open(NULL, NULL, &segment)); rig_nap(10 * PAUSE)) {
        if (error != -ENOTCONN && error != -EPROTO)
            fail_call("hlock_open", error);
    }
    return segment;
}

static void open_owner(struct client *client, hlock_segment *segment)
{
    for (int error; (error = hlock_owner_open(segment, "client", &client->owner));) {
        if (error != -ENOTCONN)
            fail_call("hlock_owner_open", error);
    }
}

void client_work(int number, uint64_t seed)
{
    struct client client = {.number = number, .dice = dice_from(seed, (uint64_t)number)};
    client.data = open("data", O_RDWR | O_CREAT | O_CLOEXEC, 0600);
    if (client.data < 0)
        rig_fail("data: %s", strerror(errno));
    hlock_segment *segment = open_segment();
    open_owner(&client, segment);
    while (!has_finished()) {
        if (play_round(&client))
            continue;
        count(&ledger->losses);
        hlock_owner_close(client.owner);
        open_owner(&client, segment);
    }
    hlock_owner_close(client.owner);
    hlock_close(segment);
}
