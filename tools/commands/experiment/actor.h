/* One process of a run: it turns its requests into lock calls, and logs what happens. */
#ifndef TOOLS_EXPERIMENT_ACTOR_H
#define TOOLS_EXPERIMENT_ACTOR_H

#include "tools/commands/experiment/board.h"

struct stage {
    const struct algorithm *algorithm; /* under --flat, a copy with no intents and no U */
    const struct plan *plan;
    struct board *board;
    const char *segment;
};

/* In a forked child. Having made its requests it sleeps until it is killed, since an exit would cost the others
 * time. */
_Noreturn void actor_main(const struct stage *stage, size_t process);

#endif
