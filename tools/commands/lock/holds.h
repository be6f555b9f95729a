/* What a keeper does with its holder. As with flock, locks are not counted: one unlock ends every hold on a path.
 */
#ifndef TOOLS_LOCK_HOLDS_H
#define TOOLS_LOCK_HOLDS_H

#include "tools/commands/lock/protocol.h"

struct holds {
    hlock_holder *holder;
    hlock_request taken[REQUEST_PATHS_MAX];       /* by the request that is yet to be kept or given back */
    bool is_surplus[REQUEST_PATHS_MAX];           /* an earlier hold gives all that this one does */
    char message[sizeof((struct reply){0}).text]; /* explains the last failure */
};

/*
 * Returns the library's result. After a success, the caller either keeps what was taken or gives it back.
 * `resumes`: the same request has had to leave its queue.
 */
int holds_take(struct holds *holds, const struct keeper_request *request, bool resumes, int64_t timeout_ns);
void holds_keep(struct holds *holds, const struct keeper_request *request);
void holds_give_back(struct holds *holds, const struct keeper_request *request);

/* -EPERM, with nothing changed, if one of the paths is not held. */
int holds_unlock(struct holds *holds, const struct keeper_request *request);

#endif
