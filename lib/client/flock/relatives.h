/* A flock that an owner shares with its relatives. */
#ifndef HLOCK_FLOCK_RELATIVES_H
#define HLOCK_FLOCK_RELATIVES_H

#include "lib/base/handles.h"

struct inheritance {
    bool held, exclusive;
    int32_t pid; /* of the ancestor that holds it */
    bool pid_is_local;
};

/* Looks for the owner's ancestors among the holders of the proxy. */
struct inheritance flock_of_ancestors(const hlock_owner *owner, const char *proxy);

/* Whether anyone holds the proxy as those do who have the flock. True if that cannot be told. */
bool flock_may_be_shared(const hlock_owner *owner, const char *proxy);

/*
 * A copy of the descriptor by which the ancestor holds the flock on `file`, so that the flock lasts even if the
 * ancestor ends first. -1 where the system does not let one process copy another's descriptor.
 */
int flock_copy_descriptor(const struct inheritance *inheritance, int file);

#endif
