/* Who is blocking whom in a snapshot: the chains of waits, and the holders at which they end. */
#ifndef TOOLS_BLOCKING_H
#define TOOLS_BLOCKING_H

#include "hlock.h"

enum resource_kind { RESOURCE_PATH, RESOURCE_SEMAPHORE, RESOURCE_CELL };

/* A hold or a wait, and where it is. `party` is NULL if there is none. */
struct usage {
    const hlock_party *party;
    enum resource_kind kind;
    const char *name;
};

struct owner_state {
    struct usage wait;
    struct usage blocking_hold; /* a hold of its that is in a waiter's way; the first found, if it has several */

    /* Whom it waits for: the first in its way; or else a child that waits, since a parent waits for those. */
    const hlock_owner_info *next;

    /* Where following `next` ends. NULL if it waits for nobody, or if semaphores lead the chain in a circle. */
    const hlock_owner_info *root;

    bool stopped; /* by a signal or a debugger; known only for processes in our PID namespace */
};

/*
 * A state for each owner, at hlock_owner_info.index. It points into the snapshot; release it with free().
 * Each node's holders are walked once for each mode that is waited for, not once for each waiter.
 */
struct owner_state *blocking_analyse(const hlock_snapshot *snapshot);

/* It is in somebody's way and waits for nobody, so it is the one to go and look at. */
bool blocking_is_root(const struct owner_state *state);

#endif
