/* What can be seen from outside, of the model or of the library, in one form so that the two can be compared. */
#ifndef VIEW_H
#define VIEW_H

#include "model.h"

struct view {
    int replies[OWNERS];
    struct node_view {
        int marked;
        hlock_mode holders[OWNERS];
        struct waiter_view {
            int owner, converting;
            hlock_mode mode; /* NOT_HELD past the end of the queue */
        } queue[OWNERS];
    } nodes[NODES];
};

struct view view_of_world(const struct world *world);

/* False if the snapshot may be inconsistent. */
bool view_of_library(hlock_segment *segment, struct view *view);

void view_print(const char *title, const struct view *view);
void command_print(const struct command *command);

#endif
