/* What is shown while a run goes on: the --verbose log, the --watch animation, or a line of progress. */
#ifndef TOOLS_EXPERIMENT_LIVE_H
#define TOOLS_EXPERIMENT_LIVE_H

#include "tools/commands/experiment/result.h"

struct live {
    const struct settings *settings;
    const struct plan *plan;
    const struct result *result;
    size_t trial_index;
    int64_t began_ns;       /* when the whole experiment did */
    int64_t drawn_ns;       /* the last frame */
    struct figure *figures; /* under --watch, one for each process */
};

/* Fill in the first five fields, then call this. */
void live_start(struct live *live);
void live_observe(struct live *live, const struct event *event, bool violation);

/* `elapsed_ns` is negative while the processes are still being started. */
void live_draw(struct live *live, int64_t elapsed_ns);

/* Takes the drawing off the terminal. */
void live_finish(struct live *live);

#endif
