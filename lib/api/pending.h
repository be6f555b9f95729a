/*
 * Requests that an event loop polls for.
 *
 * Each is the blocking call itself, made on a thread of its own. So it keeps its place, times out, meets deadlocks
 * and notices deaths exactly as that does, on any back end. A request that needs no waiting never gets a thread.
 */
#ifndef HLOCK_PENDING_H
#define HLOCK_PENDING_H

#include "lib/base/handles.h"

/* The arguments of a blocking call, and the function that makes it with a given timeout. */
struct call {
    int (*make)(hlock_owner *owner, const struct call *call, int64_t timeout_ns);
    const char *subject;
    hlock_mode mode; /* 0 unless the subject is a path */
    uint32_t permits;
    bool uses_permits_up;
    hlock_request *requests;
    size_t count;
    void (*conclude)(void *maker, int result); /* may be NULL; called by whoever collects or withdraws it */
    void *maker;
};

int poller_open(hlock_poller **poller);
int poller_fd(const hlock_poller *poller);
int poller_next(hlock_poller *poller, hlock_completion *completion);
void poller_close(hlock_poller *poller);

/* Tries the call, and if it must wait, has it queued. -EINPROGRESS, unless it ended first. */
int pending_start(hlock_owner *owner, const struct call *call, int64_t timeout_ns, hlock_poller *poller,
                  void *context);

/* What becomes of a grant. Permits that were used up are posted again, unless the program is told of them. */
enum uptake {
    TAKE_UP,
    KEEP_UNTOLD,  /* the owner goes on, and has it */
    LEAVE_UNTAKEN /* the owner is ending, and a W that it never had leaves no mark */
};

/* Ends it, and returns its result. */
int pending_withdraw(struct pending *pending, enum uptake uptake);

/* The thread is using the owner's cache, so a key that is closed meanwhile is freed afterwards. */
void pending_defer_key(struct pending *pending, hlock_key *key);

#endif
