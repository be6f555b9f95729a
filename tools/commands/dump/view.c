#include "tools/commands/dump/view.h"

#include <stdlib.h>

#include "tools/cli/cli.h"
#include "tools/target/target.h"

/* Whether what goes on at a node reaches the paths below it. Intents alone do not. */
static bool reaches_below(const hlock_node_info *node)
{
    for (size_t i = 0; i < node->holders.count; i++) {
        if (node->holders.items[i]->mode != HLOCK_IR && node->holders.items[i]->mode != HLOCK_IW)
            return true;
    }
    return node->abandoned || node->waiters.count;
}

static bool bears_on(const hlock_node_info *node, const char *path)
{
    return !path || target_is_at_or_below(node->path, path) ||
           (target_is_at_or_below(path, node->path) && reaches_below(node));
}

/* Flags the owners that hold a contended node of the view, or at whom the wait for one ends. */
static void flag_involved(const struct view *view, bool *involved)
{
    for (size_t i = 0; i < view->node_count; i++) {
        const hlock_node_info *node = view->nodes[i];
        for (size_t k = 0; node->waiters.count && k < node->holders.count; k++) {
            size_t holder = node->holders.items[k]->owner->index;
            involved[holder] |= view->states[holder].blocking_hold.party == node->holders.items[k];
        }
        for (size_t k = 0; k < node->waiters.count; k++) {
            const hlock_owner_info *root = view->states[node->waiters.items[k]->owner->index].root;
            if (root)
                involved[root->index] = true;
        }
    }
}

static void select_roots(struct view *view)
{
    size_t owner_count = view->snapshot->owner_count;
    bool *involved = cli_allocate(owner_count, sizeof *involved);
    flag_involved(view, involved);
    view->roots = cli_allocate(owner_count, sizeof(const struct owner_state *));
    for (size_t i = 0; i < owner_count; i++) {
        if (blocking_is_root(&view->states[i]) && (involved[i] || !view->path))
            view->roots[view->root_count++] = &view->states[i];
    }
    free(involved);
}

static void view_open(struct view *view, const hlock_snapshot *snapshot, const char *path)
{
    *view = (struct view){
        .snapshot = snapshot,
        .states = blocking_analyse(snapshot),
        .path = path,
        .nodes = cli_allocate(snapshot->node_count, sizeof(const hlock_node_info *)),
        .semaphore_count = path ? 0 : snapshot->semaphore_count,
        .cell_count = path ? 0 : snapshot->cell_count,
        .blockers = cli_allocate(snapshot->owner_count, sizeof(const hlock_party *)),
    };
    for (size_t i = 0; i < snapshot->node_count; i++) {
        if (bears_on(snapshot->nodes[i], path))
            view->nodes[view->node_count++] = snapshot->nodes[i];
    }
    select_roots(view);
}

static void view_close(struct view *view)
{
    free(view->states);
    free((void *)view->nodes);
    free((void *)view->roots);
    free((void *)view->blockers);
}

int view_show(const char *path, view_printer *print)
{
    hlock_snapshot *snapshot;
    int code = cli_take_snapshot(&snapshot);
    if (code)
        return code;
    struct view view;
    view_open(&view, snapshot, path);
    print(&view);
    view_close(&view);
    hlock_snapshot_free(snapshot);
    return EXIT_OK;
}
