/*
 * Noticing deaths without polling.
 *
 * When a process dies, the kernel closes its description of the segment, and inotify reports that. A user has few
 * inotify instances, so of all who have waited for a while, one stands guard for the segment. It probes every owner
 * when the file is closed, and the others sleep. They still look for themselves every second or so, in case the
 * guard is dead or stopped, and then one of them takes its place. Where inotify is refused, each waiter polls.
 */
#ifndef HLOCK_GUARD_H
#define HLOCK_GUARD_H

#include "lib/shm/arbiter/blocker.h"
#include "lib/shm/owner/owner.h"

/* One waiter's part in that. */
struct guard {
    struct owner *owner;
    enum sleep_state state;
    int64_t next_attempt; /* to rely on a guard, or to be one */

    /* While it stands guard. */
    struct descriptor inotify;
    int watch, tether_watch;
    int64_t next_patrol, rested_at;
    int64_t patrol_gap; /* between this patrol and the next, if no file is closed meanwhile */
};

void guard_begin(struct guard *guard, struct owner *owner, int64_t now);

/* Before each sleep. Returns how long the waiter may sleep, or 0 if it must look out for deaths by itself. */
int64_t guard_renew(struct guard *guard, uint32_t hold, const struct blockers *blockers, int64_t now);

/* True if someone woke it. */
bool guard_sleep(struct guard *guard, int64_t end);

void guard_end(struct guard *guard);

#endif
