#include "ledger.h"

#include "history.h"

#include <stdio.h>
#include <string.h>

#define BIT(mode) (1U << HLOCK_##mode)

enum { MAX_HOLDS = 32, MAX_MARKS = 64 };

/* A mode is kept as the set of modes that it shuts out, so that a union is | and a common part is &. */
static const unsigned shuts_out[] = {
    [HLOCK_IR] = BIT(W),
    [HLOCK_IW] = BIT(R) | BIT(U) | BIT(RIW) | BIT(W),
    [HLOCK_R] = BIT(IW) | BIT(RIW) | BIT(W),
    [HLOCK_U] = BIT(IW) | BIT(U) | BIT(RIW) | BIT(W),
    [HLOCK_RIW] = BIT(IW) | BIT(R) | BIT(U) | BIT(RIW) | BIT(W),
    [HLOCK_W] = BIT(IR) | BIT(IW) | BIT(R) | BIT(U) | BIT(RIW) | BIT(W),
};

struct hold {
    char path[PATH_ROOM];
    unsigned excluded;
    unsigned count;
};

struct account {
    struct hold holds[MAX_HOLDS];
    uint32_t borrowed;
    int slot;           /* of its permit, plus one */
    unsigned ancestors; /* a set of roles */
};

struct mark {
    char path[PATH_ROOM];
    enum { CLEARED, POSSIBLE, CERTAIN } state;
};

/* What each holds for certain: a call gives up what it may release at its start, and gains at its end. */
static struct account accounts[ROLES];
static struct account before_call[ROLES];
static struct mark marks[MAX_MARKS];
static size_t mark_count;

#define EACH_HOLD(hold, account)           \
    struct hold *hold = (account)->holds;  \
    (hold) < (account)->holds + MAX_HOLDS; \
    (hold)++

static bool is_within(const char *path, const char *top)
{
    size_t length = strlen(top);
    return length == 0 || (strncmp(path, top, length) == 0 && (path[length] == '\0' || path[length] == '/'));
}

static hlock_mode intent_for(unsigned excluded)
{
    return excluded & BIT(U) ? HLOCK_IW : HLOCK_IR;
}

static bool conflicts(const struct hold *hold, const char *path, hlock_mode mode)
{
    if (strcmp(hold->path, path) == 0)
        return hold->excluded & 1U << mode;
    if (is_within(path, hold->path))
        return hold->excluded & 1U << intent_for(shuts_out[mode]);
    return is_within(hold->path, path) && shuts_out[intent_for(hold->excluded)] & 1U << mode;
}

/* Returns ROLES if nobody does. */
static enum role who_conflicts(enum role asker, const char *path, hlock_mode mode)
{
    for (enum role role = 0; role < ROLES; role++) {
        if (role == asker || accounts[asker].ancestors & 1U << role)
            continue;
        for (EACH_HOLD(hold, &accounts[role]))
            if (hold->count > 0 && conflicts(hold, path, mode))
                return role;
    }
    return ROLES;
}

static struct hold *hold_for(enum role role, const char *path)
{
    struct hold *unused = NULL;
    for (EACH_HOLD(hold, &accounts[role])) {
        if (hold->count == 0)
            unused = hold;
        else if (strcmp(hold->path, path) == 0)
            return hold;
    }
    if (!unused)
        fail("the ledger has no room for another hold");
    *unused = (struct hold){0};
    snprintf(unused->path, PATH_ROOM, "%s", path);
    return unused;
}

static void add_mark(const char *path, bool certain)
{
    if (mark_count == MAX_MARKS)
        fail("the ledger has no room for another mark");
    marks[mark_count].state = certain ? CERTAIN : POSSIBLE;
    stpncpy(marks[mark_count++].path, path, PATH_ROOM - 1);
}

static void mark_writes(struct account *account, bool certain)
{
    for (EACH_HOLD(hold, account))
        if (hold->count > 0 && hold->excluded == shuts_out[HLOCK_W])
            add_mark(hold->path, certain);
}

static void repair(const char *top, bool finished)
{
    for (struct mark *mark = marks; mark < marks + mark_count; mark++)
        if (mark->state != CLEARED && is_within(mark->path, top))
            mark->state = finished ? CLEARED : POSSIBLE;
}

static void judge_marks(const struct step *call, int result)
{
    bool may_be_marked = false;
    for (size_t i = 0; i < 2 && call->paths[i][0] && call->mode >= HLOCK_R; i++) {
        for (const struct mark *mark = marks; mark < marks + mark_count; mark++) {
            bool applies = is_within(mark->path, call->paths[i]) || is_within(call->paths[i], mark->path);
            if (applies && mark->state == CERTAIN && result != HLOCK_ABANDONED)
                fail("%s was not told that a writer of %s had died", role_name(call->role), mark->path);
            may_be_marked |= mark->state != CLEARED && (applies || scenario->tight);
        }
    }
    if (result == HLOCK_ABANDONED && !may_be_marked)
        fail("%s was told that %s is abandoned, but no writer died there", role_name(call->role), call->paths[0]);
}

static void grant(const struct step *call, const char *path)
{
    enum role holder = who_conflicts(call->role, path, call->mode);
    if (holder != ROLES)
        fail("wrong grant: %s got %s on %s while %s held it", role_name(call->role), hlock_mode_name(call->mode),
             path, role_name(holder));
    struct hold *hold = hold_for(call->role, path);
    hold->excluded |= shuts_out[call->mode];
    hold->count += call->verb != CONVERT;
}

static uint32_t all_borrowed(void)
{
    uint32_t sum = 0;
    for (enum role role = 0; role < ROLES; role++)
        sum += accounts[role].borrowed;
    return sum;
}

void ledger_begin(const struct step *call)
{
    struct account *account = &accounts[call->role];
    before_call[call->role] = *account;
    history_begin(call);
    if (call->verb == ABANDON)
        mark_writes(account, true);
    if (call->verb == ABANDON || call->verb == CLOSE_OWNER)
        *account = (struct account){0};
    else if (call->verb == UNLOCK_ALL)
        memset(account->holds, 0, sizeof account->holds);
    else if (call->verb == UNLOCK || call->verb == UNLOCK_KEY)
        hold_for(call->role, call->paths[0])->count--;
    else if (call->verb == CONVERT)
        hold_for(call->role, call->paths[0])->excluded &= shuts_out[call->mode];
    else if (call->verb == REPAIR || call->verb == REPAIR_ALL)
        repair(call->paths[0], false);
    else if (call->verb == SEM_RELEASE && (account->borrowed -= call->amount) == 0)
        account->slot = 0;
}

static void credit(const struct step *call, int result)
{
    struct account *account = &accounts[call->role];
    if (call->verb >= LOCK && call->verb <= CONVERT) {
        for (size_t i = 0; i < 2 && call->paths[i][0]; i++)
            grant(call, call->paths[i]);
        judge_marks(call, result);
    } else if (call->verb == REPAIR || call->verb == REPAIR_ALL) {
        repair(call->paths[0], true);
    } else if (call->verb == OPEN_CHILD) {
        account->ancestors = accounts[call->parent].ancestors | 1U << call->parent;
    } else if (call->verb == SEM_ACQUIRE) {
        account->borrowed += call->amount;
    }
}

static void give_slot(enum role role, int slot)
{
    for (enum role other = 0; other < ROLES; other++)
        if (other != role && accounts[other].slot == slot + 1)
            fail("%s was given slot %d, which %s has", role_name(role), slot, role_name(other));
    if (slot >= (int)history_most_permits())
        fail("%s was given slot %d, of %u", role_name(role), slot, history_most_permits());
    accounts[role].slot = slot + 1;
}

void ledger_end(const struct actor *actor)
{
    const struct step *call = &actor->call;
    history_end(call, actor->result >= 0, actor->number);
    if (actor->result >= 0 && call->verb == SEM_SLOT)
        give_slot(call->role, actor->number);
    else if (actor->result >= 0)
        credit(call, actor->result);
    else if (call->verb == CONVERT)
        accounts[call->role] = before_call[call->role];
    before_call[call->role] = (struct account){0};
    if (all_borrowed() > history_most_permits())
        fail("%u permits are borrowed, of %u", all_borrowed(), history_most_permits());
}

void ledger_death(enum role role, const struct step *call)
{
    mark_writes(&accounts[role], true);
    mark_writes(&before_call[role], false);
    for (size_t i = 0; call && call->mode == HLOCK_W && i < 2 && call->paths[i][0]; i++)
        add_mark(call->paths[i], false);
    accounts[role] = (struct account){0};
}

bool ledger_is_blocked(const struct step *call)
{
    if (call->verb == SEM_WAIT || call->verb == SEM_ACQUIRE)
        return all_borrowed() + call->amount > history_fewest_permits();
    for (size_t i = 0; i < 2 && call->paths[i][0] && call->mode; i++)
        if (who_conflicts(call->role, call->paths[i], call->mode) != ROLES)
            return true;
    return false;
}

const char *ledger_some_hold(enum role role)
{
    for (EACH_HOLD(hold, &accounts[role]))
        if (hold->count > 0)
            return hold->path;
    return NULL;
}

static bool shows(const hlock_snapshot *snapshot, enum role role, const struct hold *hold)
{
    for (size_t i = 0; i < snapshot->node_count; i++) {
        const hlock_node_info *node = snapshot->nodes[i];
        for (size_t j = 0; j < node->holders.count && strcmp(node->path, hold->path) == 0; j++) {
            const hlock_party *holder = node->holders.items[j];
            if (strcmp(holder->owner->label, role_name(role)) == 0)
                return (hold->excluded & ~shuts_out[holder->mode]) == 0;
        }
    }
    return false;
}

void ledger_compare(const hlock_snapshot *snapshot)
{
    for (enum role role = 0; role < ROLES; role++)
        for (EACH_HOLD(hold, &accounts[role]))
            if (hold->count > 0 && !shows(snapshot, role, hold))
                fail("a snapshot does not show what %s holds on %s", role_name(role), hold->path);
}
