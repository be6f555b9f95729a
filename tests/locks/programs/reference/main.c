/* Plays a random script on the library and on the model, and compares replies, holders, queues and marks. */
#include "actors.h"
#include "tests/support/dice.h"
#include "view.h"

#include <errno.h>
#include <stdio.h>
#include <string.h>

#define USAGE "usage: reference POLICY SEED STEPS strangers|families [POLICY_OF_THE_MODEL]"

enum { COMMANDS_SHOWN = 12, MOST_HOLDS = 3, AMBUSH_PERIOD = 100, MOST_OVERTIME = 100 };

static hlock_segment *segment;
static struct dice dice;
static bool with_families;
static int64_t time_to_settle = RIG_HANG_NS;

/* The worlds that agree with all that has been seen. They differ only in what cannot be. */
static struct worlds candidates;

static struct command recent[COMMANDS_SHOWN];
static int steps_played;

static struct {
    int waits, deadlocks, timeouts, cancels, refusals, abandoned, choices, ambushes;
} seen;

static int held_node(const struct party *party)
{
    int node = dice_below(&dice, NODES);
    for (int tries = 0; tries < 2 * NODES && party->counts[node] == 0; tries++)
        node = dice_below(&dice, NODES);
    return node;
}

static enum verb idle_verb(const struct party *party)
{
    static const struct {
        enum verb verb;
        int weight;
    } odds[] = {{LOCK, 46},    {CONVERT, 14}, {UNLOCK, 20}, {UNLOCK_ALL, 9},
                {REPAIRED, 6}, {CANCEL, 1},   {CLOSE, 3},   {KILL, 1}};
    int roll = dice_below(&dice, 100);
    int i = 0;
    while ((roll -= odds[i].weight) >= 0)
        i++;
    bool holds_nothing = memcmp(party->counts, (uint8_t[NODES]){0}, NODES) == 0;
    return holds_nothing && odds[i].verb <= UNLOCK_ALL ? LOCK : odds[i].verb;
}

/* Races steer a script, whatever its seed, so writers are killed on purpose: each one, until a mark has been met.
 */
static bool should_die_writing(const struct party *party)
{
    return memchr(party->modes, HLOCK_W, NODES) && (!seen.abandoned || dice_one_in(&dice, 25));
}

static int any_parent(const struct world *world)
{
    int parent = dice_below(&dice, OWNERS);
    return with_families && world->parties[parent].phase != ABSENT && dice_one_in(&dice, 2) ? parent : NOBODY;
}

static bool has_waiters(const struct world *world)
{
    for (int owner = 0; owner < OWNERS; owner++)
        if (world->parties[owner].phase == QUEUED)
            return true;
    return false;
}

/*
 * Any snapshot clears the dead, so a relative meets an unnoticed death only in the very next command. Chance alone
 * almost never brings that about. So a writer with a relative is often killed, and the relative then locks nearby.
 */
static struct command ambush;

static bool are_related(const struct world *world, int one, int other)
{
    return is_ancestor(world, one, other) || is_ancestor(world, other, one);
}

static bool lay_ambush(const struct world *world, struct command *command)
{
    int writer = dice_below(&dice, OWNERS);
    int relative = dice_below(&dice, OWNERS);
    int written = held_node(&world->parties[writer]);
    if (has_waiters(world) || world->parties[writer].modes[written] != HLOCK_W ||
        world->parties[relative].phase != IDLE || !are_related(world, writer, relative))
        return false;
    int node;
    do
        node = dice_below(&dice, NODES);
    while (!at_or_above(node, written) && !at_or_above(written, node));
    enum verb verb = world->parties[relative].counts[node] >= MOST_HOLDS ? CONVERT : LOCK;
    ambush = (struct command){.owner = relative,
                              .verb = verb,
                              .node = node,
                              .mode = (hlock_mode)(HLOCK_R + dice_below(&dice, 4)),
                              .parent = NOBODY};
    *command = (struct command){.owner = writer, .verb = KILL, .parent = NOBODY};
    seen.ambushes++;
    return true;
}

static struct command invent_command(const struct world *world)
{
    struct command command = {.parent = NOBODY};
    /* Waiters are mostly left alone, so that queues grow. */
    do
        command.owner = dice_below(&dice, OWNERS);
    while (world->parties[command.owner].phase == QUEUED && !dice_one_in(&dice, 25));
    const struct party *party = &world->parties[command.owner];

    if (party->phase == ABSENT) {
        command.verb = OPEN;
        command.parent = any_parent(world);
    } else if (party->phase == QUEUED) {
        command.verb = dice_one_in(&dice, 6) ? KILL : CANCEL;
    } else {
        command.verb = should_die_writing(party) ? KILL : idle_verb(party);
    }
    command.node = command.verb == LOCK ? dice_below(&dice, NODES) : held_node(party);
    if (command.verb == LOCK && party->counts[command.node] == MOST_HOLDS)
        command.verb = UNLOCK;
    command.mode = dice_mode(&dice);
    command.by_key = dice_one_in(&dice, 3);
    if (dice_one_in(&dice, 5))
        command.patience = dice_one_in(&dice, 4) ? BRIEFLY : TRY;
    return command;
}

/* One step towards an ambush: queues are emptied, since a waiter would notice the death, and a relative takes W. */
static bool prepare_ambush(const struct world *world, struct command *command)
{
    int owner = dice_below(&dice, OWNERS);
    int relative = dice_below(&dice, OWNERS);
    int node = dice_below(&dice, NODES);
    const struct party *party = &world->parties[owner];
    *command = (struct command){
        .owner = owner, .verb = LOCK, .node = node, .mode = HLOCK_W, .patience = TRY, .parent = NOBODY};
    if (party->phase == QUEUED)
        command->verb = CANCEL;
    else if (party->phase == ABSENT && world->parties[relative].phase == IDLE)
        *command = (struct command){.owner = owner, .verb = OPEN, .parent = relative};
    else if (dice_one_in(&dice, 4) && !has_waiters(world))
        command->verb = UNLOCK_ALL;
    else
        return party->phase == IDLE && !has_waiters(world) && are_related(world, owner, relative) &&
               party->counts[node] < MOST_HOLDS;
    return party->phase != ABSENT || command->verb == OPEN;
}

static struct command next_command(const struct world *world)
{
    struct command command = ambush;
    ambush.mode = 0;
    if (command.mode)
        return command;
    for (int tries = 0; with_families && tries < 4 * OWNERS * OWNERS; tries++)
        if (lay_ambush(world, &command))
            return command;
    for (int tries = 0;
         with_families && steps_played % AMBUSH_PERIOD < AMBUSH_PERIOD / 5 && tries < OWNERS * OWNERS; tries++)
        if (prepare_ambush(world, &command))
            return command;
    return invent_command(world);
}

_Noreturn static void report_mismatch(const struct worlds *outcomes, const struct view *actual)
{
    fprintf(stderr, "the last commands:\n");
    for (int step = steps_played > COMMANDS_SHOWN ? steps_played - COMMANDS_SHOWN : 0; step < steps_played; step++)
        command_print(&recent[step % COMMANDS_SHOWN]);
    for (int owner = 0; owner < OWNERS; owner++)
        if (candidates.items[0].parties[owner].parent != NOBODY)
            fprintf(stderr, "%c is a child of %c\n", 'A' + owner, 'A' + candidates.items[0].parties[owner].parent);
    struct view view = view_of_world(&candidates.items[0]);
    view_print("before the last one", &view);
    view_print("the library", actual);
    for (int i = 0; i < outcomes->count; i++) {
        view = view_of_world(&outcomes->items[i]);
        view_print("the model allows", &view);
    }
    rig_fail("mismatch at step %d", steps_played);
}

/* Moves the worlds that look like `actual` to the front, and counts them. */
static int keep_matching(struct worlds *outcomes, const struct view *actual)
{
    int kept = 0;
    for (int i = 0; i < outcomes->count; i++) {
        struct view allowed = view_of_world(&outcomes->items[i]);
        if (memcmp(&allowed, actual, sizeof allowed) == 0)
            outcomes->items[kept++] = outcomes->items[i];
    }
    return kept;
}

static bool is_sure_to_reply(const struct worlds *outcomes, int owner)
{
    for (int i = 0; i < outcomes->count; i++)
        if (outcomes->items[i].parties[owner].reply == NO_REPLY)
            return false;
    return true;
}

/* A snapshot would clear the dead and compete for the latch, so none is taken until these have come unaided. */
static bool await_sure_replies(const struct worlds *outcomes, int64_t deadline)
{
    for (int owner = 0; owner < OWNERS; owner++)
        while (is_sure_to_reply(outcomes, owner) && actor_reply(owner) == NO_REPLY && rig_now() < deadline)
            actors_await_news();
    return rig_now() < deadline;
}

static void await_agreement(struct worlds *outcomes)
{
    int64_t deadline = rig_now() + time_to_settle;
    bool replied_in_time = await_sure_replies(outcomes, deadline);
    for (;;) {
        struct view actual;
        bool late = rig_now() > deadline;
        int kept = view_of_library(segment, &actual) && replied_in_time ? keep_matching(outcomes, &actual) : 0;
        if (kept > 0) {
            seen.choices += kept < outcomes->count;
            outcomes->count = kept;
            return;
        }
        if (late)
            report_mismatch(outcomes, &actual);
        actors_await_news();
    }
}

static void tally(const struct world *world, const struct command *command)
{
    seen.waits += world->parties[command->owner].phase == QUEUED;
    for (int owner = 0; owner < OWNERS; owner++) {
        int reply = (int)world->parties[owner].reply;
        seen.deadlocks += reply == -EDEADLK;
        seen.timeouts += reply == -ETIMEDOUT;
        seen.cancels += reply == -ECANCELED;
        seen.refusals += reply == -EBUSY;
        seen.abandoned += reply == HLOCK_ABANDONED;
    }
}

static void play(const struct command *command)
{
    recent[steps_played++ % COMMANDS_SHOWN] = *command;
    struct worlds outcomes = {0};
    for (int i = 0; i < candidates.count; i++)
        outcomes_add(&outcomes, &candidates.items[i], command);
    if (!outcomes.count)
        rig_fail("the model has no outcome for step %d", steps_played);
    pid_t pid = actor_pid(command->owner);
    actors_order(command);
    if (command->verb == KILL)
        rig_await_grace(segment, pid);

    /* A death that nobody waits on is left unobserved, for the next request to come upon. */
    if (command->verb != KILL || has_waiters(&candidates.items[0]))
        await_agreement(&outcomes);
    if (command->verb != KILL && dice_one_in(&dice, 20))
        RIG_MUST(hlock_check(segment));

    tally(&outcomes.items[0], command);
    worlds_free(&candidates);
    candidates = outcomes;
}

/* Races steer the script, so no number of steps is sure to meet them all. */
static bool has_seen_every_case(void)
{
    return seen.waits && seen.deadlocks && seen.timeouts && seen.cancels && seen.refusals && seen.abandoned &&
           (seen.ambushes || !with_families);
}

int main(int argc, char **argv)
{
    if (argc < 5 || argc > 6 || (strcmp(argv[4], "strangers") != 0 && strcmp(argv[4], "families") != 0))
        rig_fail(USAGE);
    hlock_options options = {
        .size = sizeof options,
        .flags = HLOCK_CREATE | HLOCK_EXCLUSIVE,
        .policy = rig_policy(argv[1]),
        .patience_ns = HLOCK_NO_PATIENCE,
        .owners = OWNERS,
        .locks = 64,
    };
    dice = dice_from((uint64_t)rig_number(argv[2]), options.policy);
    int steps = rig_number(argv[3]);
    with_families = strcmp(argv[4], "families") == 0;
    /* A model of another policy is meant to disagree, which shows that the comparison can fail. */
    struct world start = world_at_start(rig_policy(argv[argc == 6 ? 5 : 1]));
    if (argc == 6)
        time_to_settle = 1000 * RIG_MS;

    RIG_MUST(hlock_open(NULL, &options, &segment));
    actors_start();
    outcomes_add(&candidates, &start, &(struct command){.verb = KILL});
    while (steps_played < steps || (steps_played / MOST_OVERTIME < steps && !has_seen_every_case())) {
        struct command command = next_command(&candidates.items[0]);
        play(&command);
    }
    actors_stop();
    rig_await_grace(segment, 0);

    printf("waits=%d deadlocks=%d timeouts=%d cancels=%d refusals=%d abandoned=%d choices=%d ambushes=%d\n",
           seen.waits, seen.deadlocks, seen.timeouts, seen.cancels, seen.refusals, seen.abandoned, seen.choices,
           seen.ambushes);
    worlds_free(&candidates);
    hlock_close(segment);
    return RIG_MUST(hlock_destroy(NULL, 0));
}
