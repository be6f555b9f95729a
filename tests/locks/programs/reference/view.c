#include "view.h"

#include "actors.h"

#include <stdio.h>
#include <string.h>

struct view view_of_world(const struct world *world)
{
    struct view view = {0};
    for (int owner = 0; owner < OWNERS; owner++)
        view.replies[owner] = (int)world->parties[owner].reply;
    for (int node = 0; node < NODES; node++) {
        view.nodes[node].marked = world->marks[node] != 0;
        for (int owner = 0; owner < OWNERS; owner++)
            view.nodes[node].holders[owner] = mode_held(world, owner, node);
        int queue[OWNERS];
        for (int i = 0, count = queue_of(world, node, queue); i < count; i++) {
            const struct party *party = &world->parties[queue[i]];
            view.nodes[node].queue[i] = (struct waiter_view){queue[i], party->converting != 0, mode_needed(party)};
        }
    }
    return view;
}

static int owner_of(const hlock_party *party)
{
    return party->owner->label[0] - 'A';
}

static void copy_node(struct view *view, const hlock_node_info *info)
{
    int node = 0;
    while (strcmp(PATHS[node], info->path) != 0)
        if (++node == NODES)
            rig_fail("the snapshot lists '%s', which nobody asked for", info->path);
    if (info->waiters.count > OWNERS)
        rig_fail("the snapshot lists %zu waiters on '%s'", info->waiters.count, info->path);

    view->nodes[node].marked = info->abandoned;
    for (size_t i = 0; i < info->holders.count; i++) {
        hlock_mode *mode = &view->nodes[node].holders[owner_of(info->holders.items[i])];
        if (*mode != NOT_HELD)
            rig_fail("the snapshot lists a holder of '%s' twice", info->path);
        *mode = info->holders.items[i]->mode;
    }
    for (size_t i = 0; i < info->waiters.count; i++) {
        const hlock_party *waiter = info->waiters.items[i];
        view->nodes[node].queue[i] = (struct waiter_view){owner_of(waiter), waiter->conversion, waiter->mode};
    }
}

/* The replies are read first: an owner that replies after that is in no queue either, which no world at rest
 * allows. */
bool view_of_library(hlock_segment *segment, struct view *view)
{
    *view = (struct view){0};
    for (int owner = 0; owner < OWNERS; owner++)
        view->replies[owner] = actor_reply(owner);
    hlock_snapshot *snapshot;
    RIG_MUST(hlock_snapshot_take(segment, 0, &snapshot));
    bool consistent = snapshot->latch_pid == 0;
    for (size_t i = 0; i < snapshot->node_count && consistent; i++)
        copy_node(view, snapshot->nodes[i]);
    hlock_snapshot_free(snapshot);
    return consistent;
}

static void print_node(const char *path, const struct node_view *node)
{
    fprintf(stderr, "  %-6s%s", path, node->marked ? " marked" : "");
    for (int owner = 0; owner < OWNERS; owner++)
        if (node->holders[owner] != NOT_HELD)
            fprintf(stderr, " %c:%s", 'A' + owner, hlock_mode_name(node->holders[owner]));
    for (int i = 0; i < OWNERS && node->queue[i].mode != NOT_HELD; i++)
        fprintf(stderr, " <- %c:%s%s", 'A' + node->queue[i].owner, hlock_mode_name(node->queue[i].mode),
                node->queue[i].converting ? "(conversion)" : "");
    fputc('\n', stderr);
}

void view_print(const char *title, const struct view *view)
{
    fprintf(stderr, "%s:", title);
    for (int owner = 0; owner < OWNERS; owner++) {
        int reply = view->replies[owner];
        if (reply != NO_REPLY)
            fprintf(stderr, " %c got '%s';", 'A' + owner,
                    reply < 0 ? strerror(-reply)
                    : reply   ? "abandoned"
                              : "ok");
    }
    fputc('\n', stderr);
    for (int node = 0; node < NODES; node++)
        if (memcmp(&view->nodes[node], &(struct node_view){0}, sizeof view->nodes[node]) != 0)
            print_node(PATHS[node], &view->nodes[node]);
}

void command_print(const struct command *command)
{
    static const char *const verbs[] = {
        [LOCK] = "lock",         [CONVERT] = "convert", [UNLOCK] = "unlock", [UNLOCK_ALL] = "unlock-all",
        [REPAIRED] = "repaired", [CANCEL] = "cancel",   [OPEN] = "open",     [CLOSE] = "close",
        [KILL] = "kill",
    };
    static const char *const patiences[] = {[FOREVER] = "", [TRY] = " (try)", [BRIEFLY] = " (timed)"};
    fprintf(stderr, "  %c: %s", 'A' + command->owner, verbs[command->verb]);
    if (command->verb == LOCK || command->verb == CONVERT)
        fprintf(stderr, " %s %s%s", hlock_mode_name(command->mode), PATHS[command->node],
                patiences[command->patience]);
    if (command->verb == UNLOCK || command->verb == REPAIRED)
        fprintf(stderr, " %s", PATHS[command->node]);
    if (command->verb == OPEN && command->parent != NOBODY)
        fprintf(stderr, " as a child of %c", 'A' + command->parent);
    fputs(command->by_key && command->verb <= UNLOCK ? " by key\n" : "\n", stderr);
}
