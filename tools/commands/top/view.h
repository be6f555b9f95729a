/* What top shows, and how the user has arranged it. */
#ifndef TOOLS_TOP_VIEW_H
#define TOOLS_TOP_VIEW_H

#include "tools/commands/top/rows.h"
#include "tools/commands/top/screen.h"

enum { FILTER_MAX = HLOCK_COMPONENT_MAX };

struct view {
    const struct screen *screen;
    struct sample sample;
    struct rows rows;
    size_t first_row;
    size_t page; /* the rows that fitted in the last frame */
    char filter[FILTER_MAX + 1];
    bool is_editing; /* keys go to the filter */
    bool is_paused;
};

/* Also brings `first_row` within the rows, and sets `page`. */
void view_draw(struct view *view);

/* Returns false if the key means "quit". */
bool view_press(struct view *view, int key);

#endif
