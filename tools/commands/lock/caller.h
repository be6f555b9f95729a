/* Finds a descriptor's keeper, or starts one, and has it carry out a request. */
#ifndef TOOLS_LOCK_CALLER_H
#define TOOLS_LOCK_CALLER_H

#include "tools/commands/lock/protocol.h"

struct caller {
    int descriptor;
    const char *label; /* for a new keeper's owner; may be NULL */
    bool announces;    /* a long wait says whom it is for */
};

/*
 * Returns 0 with the keeper's result in `reply`; or an exit code, having said what went wrong. If the caller
 * dies meanwhile, the keeper drops the request.
 */
int caller_ask(const struct caller *caller, const struct keeper_request *request, struct reply *reply);

#endif
