/* A keeper's life once it has started: it answers calls until it has no lock left, or the descriptor is closed. */
#ifndef TOOLS_LOCK_SERVE_H
#define TOOLS_LOCK_SERVE_H

#include "tools/commands/lock/probe.h"

struct service {
    hlock_client *client;
    hlock_holder *holder;
    int32_t script; /* the PID that the owner is shown as */
    hlock_tag tag;
    struct probe probe;
    int listener;
    int descriptor; /* the keeper's copy, which it has only during calls; else -1 */
};

/* Starts the helper threads. Every signal must be blocked. Returns 0 or an errno. */
int serve_prepare(struct service *service);

/* `first_caller` is the socket of the call for which the keeper was started. It closes the holder, and may exit. */
void serve(struct service *service, int first_caller);

#endif
