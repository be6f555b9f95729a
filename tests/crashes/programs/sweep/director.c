#include "director.h"

#include "ledger.h"
#include "watch.h"

#include <errno.h>
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>
#include <ucontext.h>

#define TRY_LIMIT (100 * MILLISECOND)
#define GRACE (12 * MILLISECOND) /* for which a call that "does not wait" may hope that the latch comes free */
#define LATENESS MILLISECOND     /* of a timeout */
#define HANG (60000 * MILLISECOND)

enum { STACK_SIZE = 256 * 1024 };

struct stage *stage;
struct actor *running;
struct tracee tracees[DOOMED + 1];
bool verbose;

/* Actors that never die are coroutines of the director's process, which costs far less than a fork each. */
static struct {
    ucontext_t context;
    bool dead, halted, was_halted;
    bool unreported; /* the ledger has seen the start of its call, and not the end */
    bool met_stuck_latch;
    int64_t called_at;
} parts[ROLES];
static ucontext_t director;

static bool is_process(enum role role)
{
    return role <= DOOMED;
}

bool is_dead(enum role role)
{
    return parts[role].dead;
}

bool is_halted(enum role role)
{
    return parts[role].halted;
}

bool is_calling(enum role role)
{
    return parts[role].unreported && !is_dead(role);
}

void actor_yield(void)
{
    enum role role = (enum role)(running - stage->actors);
    if (is_process(role))
        tracer_yield();
    else
        swapcontext(&parts[role].context, &director);
}

static void act(void)
{
    for (struct actor *self = running;; actor_yield()) {
        self->result = actor_perform(self);
        self->calling = false;
        if (self->result < 0 && !is_process(self->call.role))
            snprintf(self->message, sizeof self->message, "%s", hlock_errmsg());
    }
}

static void *map(size_t size, int sharing)
{
    void *memory = mmap(NULL, size, PROT_READ | PROT_WRITE, sharing | MAP_ANONYMOUS, -1, 0);
    if (memory == MAP_FAILED)
        fail("mmap: %s", strerror(errno));
    return memory;
}

static bool is_cast(enum role role)
{
    for (size_t i = 0; i < scenario->step_count; i++)
        if (scenario->steps[i].role == role)
            return true;
    return false;
}

static void start_coroutine(ucontext_t *context)
{
    getcontext(context);
    context->uc_stack = (stack_t){.ss_sp = map(STACK_SIZE, MAP_PRIVATE), .ss_size = STACK_SIZE};
    makecontext(context, act, 0);
}

void director_begin(void)
{
    stage = map(sizeof *stage, MAP_SHARED);
    stage->now = 1000000 * MILLISECOND;
    for (enum role role = 0; role < ROLES; role++) {
        running = &stage->actors[role];
        if (!is_process(role))
            start_coroutine(&parts[role].context);
        else if (is_cast(role))
            tracer_start(&tracees[role], act);
    }
    running = NULL;
}

static void narrate(enum role role, const char *event, const char *detail)
{
    const struct step *call = &stage->actors[role].call;
    if (verbose)
        printf("%10.3f ms  %s %s %s %s: %s %s\n", (double)stage->now / 1e6 - 1e6, role_name(role),
               verb_name(call->verb), call->mode ? hlock_mode_name(call->mode) : "", call->paths[0], event, detail);
}

static bool latch_is_stuck(void)
{
    return is_halted(VICTIM) && watch_latch_is_held();
}

/* Is somebody else in the middle of a call that may stand in this one's way? */
static bool has_rival(const struct step *call)
{
    for (enum role role = 0; role < ROLES; role++)
        if (role != call->role && is_calling(role))
            return strcmp(call->paths[0], "elsewhere") != 0;
    return false;
}

static bool may_fail(const struct step *call, int error)
{
    if (error == call->expected || (error == -ENOSPC && scenario->tight))
        return true;
    if (scenario->destroyed && (error == -EIDRM || call->verb <= FORCE_DESTROY))
        return error == -EIDRM || error == -EBUSY || error == -ENOENT;
    switch (error) {
    case -EPROTO:
        return call->verb == OPEN_SEGMENT && scenario->old_format && is_halted(VICTIM);
    case -EBUSY:
    case -ETIMEDOUT:
        return parts[call->role].met_stuck_latch || parts[call->role].was_halted || ledger_is_blocked(call) ||
               has_rival(call);
    case -EDEADLK:
        return ledger_is_blocked(call) && call->timeout_ns != HLOCK_NO_WAIT;
    case -ENOENT:
        return call->verb >= SEM_CREATE;
    case -ESRCH:
        return call->verb == OPEN_CHILD && !stage->actors[call->parent].owner;
    default:
        return false;
    }
}

static int64_t time_allowed(const struct step *call)
{
    if (call->timeout_ns > 0)
        return call->timeout_ns + LATENESS;
    switch (call->verb) {
    case OPEN_OWNER:
        return scenario->tight ? TRY_LIMIT : GRACE; /* in a full table, only the latch can free a slot */
    case CLOSE_OWNER:
    case CLOSE_SEGMENT:
    case UNLOCK:
    case UNLOCK_ALL:
    case SEM_RELEASE:
        return GRACE;
    case CELL_GET:
        return 0;
    case OPEN_SEGMENT:
        return (scenario->old_format ? 6000 : 1000) * MILLISECOND;
    default:
        return call->timeout_ns == HLOCK_NO_WAIT ? TRY_LIMIT : HANG;
    }
}

static void report(enum role role)
{
    const struct actor *actor = &stage->actors[role];
    const struct step *call = &actor->call;
    const char *who = role_name(role);
    int64_t taken = stage->now - parts[role].called_at;
    narrate(role, actor->result < 0 ? strerror(-actor->result) : "ok", actor->result > 0 ? "(abandoned)" : "");
    if (actor->result < 0 && !may_fail(call, actor->result))
        fail("%s's %s failed for no good reason: %s: %s", who, verb_name(call->verb), strerror(-actor->result),
             actor->message);
    if (!parts[role].was_halted && taken > time_allowed(call))
        fail("%s's %s took %.1f ms", who, verb_name(call->verb), (double)taken / 1e6);
    if (actor->result == -ETIMEDOUT && taken < call->timeout_ns)
        fail("%s's %s timed out early", who, verb_name(call->verb));
    parts[role].unreported = false;
    ledger_end(actor);
    stage->moves++;
    if (is_process(role))
        tracer_let_run(&tracees[role]);
}

void start_call(struct step call)
{
    struct actor *actor = &stage->actors[call.role];
    if (is_calling(call.role) || is_dead(call.role))
        fail("line %d: %s is in no state to %s", call.line, role_name(call.role), verb_name(call.verb));
    actor->call = call;
    actor->calling = true;
    actor->wakes = 0;
    parts[call.role].unreported = true;
    parts[call.role].was_halted = parts[call.role].met_stuck_latch = false;
    parts[call.role].called_at = stage->now;
    ledger_begin(&call);
}

void give_turn(enum role role)
{
    if (!is_calling(role) || is_halted(role))
        return;
    parts[role].met_stuck_latch |= latch_is_stuck();
    if (!is_process(role)) {
        running = &stage->actors[role];
        swapcontext(&director, &parts[role].context);
        running = NULL;
    } else if (tracer_run(&tracees[role])) {
        parts[role].halted = parts[role].was_halted = true;
        stage->moves++;
        narrate(role, "halted", watch_latch_is_held() ? "with the latch held" : "");
    }
    if (!stage->actors[role].calling)
        report(role);
}

void advance(int64_t limit)
{
    unsigned moves = stage->moves;
    for (enum role role = 0; role < ROLES; role++) {
        give_turn(role);
        if (is_calling(role) && !is_halted(role) && stage->actors[role].wake_at < limit)
            limit = stage->actors[role].wake_at;
    }
    if (stage->moves == moves && limit > stage->now)
        stage->now = limit;
}

int finish_call(enum role role)
{
    int64_t limit = stage->now + HANG;
    for (give_turn(role); is_calling(role) && !is_halted(role); advance(limit))
        if (stage->now >= limit)
            fail("%s's %s hangs", role_name(role), verb_name(stage->actors[role].call.verb));
    return stage->actors[role].result;
}

int call(struct step step)
{
    start_call(step);
    return finish_call(step.role);
}

void resume_actor(enum role role)
{
    narrate(role, "resumed", "");
    tracer_let_run(&tracees[role]);
    parts[role].halted = false;
}

void kill_actor(enum role role)
{
    const struct actor *actor = &stage->actors[role];
    const struct trace *route = tracees[role].route;
    /* One that is killed before it has woken for the last time never took up what it waited for. */
    bool still_waiting = route && actor->wakes < route->wakes;
    narrate(role, "killed", "");
    ledger_death(role, is_calling(role) && !still_waiting ? &actor->call : NULL);
    tracer_kill(&tracees[role]);
    parts[role].dead = true;
    parts[role].halted = false;
}
