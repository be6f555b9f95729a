/* What `hlock dump` shows, and its two ways of showing it. */
#ifndef TOOLS_DUMP_VIEW_H
#define TOOLS_DUMP_VIEW_H

#include "tools/report/blocking.h"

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

typedef void view_printer(const struct view *view);
view_printer view_print_text, view_print_json;
view_printer view_print_semaphores_json, view_print_cells_json; /* one array of view_print_json()'s */

/* Takes a snapshot, and prints the view of it for `path`. Returns an exit code, having said what went wrong. */
int view_show(const char *path, view_printer *print);

#endif
