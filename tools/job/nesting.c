#include "tools/job/nesting.h"

#include <stdlib.h>
#include <string.h>

#include "tools/cli/cli.h"

static const hlock_owner_info *find_self(const hlock_snapshot *snapshot, uint64_t id)
{
    size_t count = snapshot->owner_count;
    while (count && snapshot->owners[count - 1]->id != id)
        count--;
    return count ? snapshot->owners[count - 1] : NULL;
}

static bool is_ancestor(const hlock_owner_info *elder, const hlock_owner_info *owner)
{
    while (owner && owner->parent != elder)
        owner = owner->parent;
    return owner != NULL;
}

static bool has_waiting_descendant(const hlock_sem_info *semaphore, const hlock_owner_info *holder)
{
    for (size_t i = 0; i < semaphore->waiters.count; i++) {
        if (is_ancestor(holder, semaphore->waiters.items[i]->owner))
            return true;
    }
    return false;
}

/* Service is in strict order, so a request needs room for the largest one ahead of it too. */
static uint32_t largest_request(const hlock_sem_info *semaphore, uint32_t permits)
{
    for (size_t i = 0; i < semaphore->waiters.count; i++) {
        if (semaphore->waiters.items[i]->permits > permits)
            permits = semaphore->waiters.items[i]->permits;
    }
    return permits;
}

/* An ancestor without whose permits `self` cannot be served, or NULL. Jobs that are stuck alike free none. */
static const hlock_owner_info *find_obstacle(const hlock_sem_info *semaphore, const hlock_owner_info *self,
                                             uint32_t permits)
{
    const hlock_owner_info *ancestor = NULL;
    uint64_t borrowed = 0;
    uint64_t tied_up = 0;
    for (size_t i = 0; i < semaphore->holders.count; i++) {
        const hlock_party *holder = semaphore->holders.items[i];
        bool is_ours = is_ancestor(holder->owner, self);
        if (is_ours)
            ancestor = holder->owner;
        if (is_ours || has_waiting_descendant(semaphore, holder->owner))
            tied_up += holder->permits;
        borrowed += holder->permits;
    }
    /* While none is free, more may be out than a semaphore that has been shrunk will take back. */
    uint64_t total = semaphore->value || borrowed < semaphore->size ? semaphore->value + borrowed : semaphore->size;
    return permits <= total && tied_up + largest_request(semaphore, permits) > total ? ancestor : NULL;
}

void nesting_warn_if_stuck(const struct taker *taker, const char *name, uint32_t permits)
{
    hlock_snapshot *snapshot;
    if (!getenv("HLOCK_OWNER") || hlock_snapshot_take(taker->segment, 0, &snapshot) < 0)
        return;
    for (size_t i = 0; i < snapshot->semaphore_count; i++) {
        if (strcmp(snapshot->semaphores[i]->name, name) != 0)
            continue;
        const hlock_owner_info *ancestor =
            find_obstacle(snapshot->semaphores[i], find_self(snapshot, hlock_owner_id(taker->owner)), permits);
        if (ancestor)
            cli_error(
                "warning: semaphore '%s' cannot serve this job until one around it (pid %d) gives its permits "
                "back; waiting, in case that one is about to end",
                name, (int)ancestor->pid);
    }
    hlock_snapshot_free(snapshot);
}
