/* The locks that a keeper holds for its descriptor. As with flock, they are not counted: one unlock ends each. */
#ifndef TOOLS_LOCK_HOLDS_H
#define TOOLS_LOCK_HOLDS_H

#include "tools/commands/lock/protocol.h"
#include "tools/target/flock.h"

struct holds {
    struct flock_taker taker;
    struct hold *first;
    struct flock_file taken[REQUEST_PATHS_MAX];   /* by the request that is yet to be kept or given back */
    char message[sizeof((struct reply){0}).text]; /* explains the last failure */
};

/* Returns the library's result. After a success, the caller either keeps what was taken or gives it back. */
int holds_take(struct holds *holds, const struct keeper_request *request, int64_t timeout_ns);
void holds_keep(struct holds *holds, const struct keeper_request *request);
void holds_give_back(struct holds *holds, const struct keeper_request *request);

/* -EPERM, with nothing changed, if one of the paths is not held. */
int holds_unlock(struct holds *holds, const struct keeper_request *request);

/* Closes the owner as a death. The flocks end with the process. */
void holds_abandon(struct holds *holds);

#endif
