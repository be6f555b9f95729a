/* A flock that an owner's ancestors already hold. */
#ifndef TOOLS_FLOCK_INHERIT_H
#define TOOLS_FLOCK_INHERIT_H

#include "hlock.h"

struct inheritance {
    bool held, exclusive;
    int32_t pid; /* of the ancestor that holds it */
    bool pid_is_local;
};

/* Looks among the holders of `proxy` for the youngest owner that is shown as `pid`, and for its ancestors. */
struct inheritance inherit_find(hlock_segment *segment, int32_t pid, const char *proxy);

/*
 * A copy of the descriptor by which the ancestor holds the flock on `file`, so that the flock lasts even if the
 * ancestor ends first. -1 where the system does not let one process copy another's descriptor.
 */
int inherit_descriptor(const struct inheritance *inheritance, int file);

#endif
