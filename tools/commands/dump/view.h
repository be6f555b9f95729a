/* What `hlock dump` shows, and its two ways of showing it. */
#ifndef TOOLS_DUMP_VIEW_H
#define TOOLS_DUMP_VIEW_H

#include "tools/support/blocking.h"

struct view {
    const hlock_snapshot *snapshot;
    struct owner_state *states;
    const char *path; /* normalised; NULL for the whole segment */

    /* The part of the snapshot that bears on `path`. Semaphores and cells do not. */
    const hlock_node_info **nodes;
    size_t node_count, semaphore_count, cell_count;

    /* The holders at the root of the waits that are shown, oldest owner first. */
    const struct owner_state **roots;
    size_t root_count;

    /* Scratch, with room for every owner. */
    const hlock_party **blockers;
};

void view_open(struct view *view, const hlock_snapshot *snapshot, const char *path);
void view_close(struct view *view);

void view_print_text(const struct view *view);
void view_print_json(const struct view *view);

#endif
