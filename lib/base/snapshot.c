#include "lib/base/snapshot.h"

#include "lib/base/mode.h"
#include "lib/base/policy.h"

#include <stdlib.h>

void snapshot_free(hlock_snapshot *snapshot)
{
    arena_free(&((struct snapshot *)snapshot)->arena);
    free(snapshot);
}

static const struct snapshot_party *inner(const hlock_party *party)
{
    return (const struct snapshot_party *)party;
}

static bool holder_is_in_the_way(const hlock_party *holder, const hlock_party *waiter)
{
    const hlock_owner_info *kin = waiter->owner;
    while (kin && kin != holder->owner)
        kin = kin->parent;
    return !kin && rights_conflict(inner(waiter)->rights, inner(holder)->rights);
}

static bool waiter_is_in_the_way(hlock_policy policy, const hlock_party *ahead, const hlock_party *waiter)
{
    return !inner(waiter)->let_past && rights_conflict(inner(waiter)->rights, inner(ahead)->rights) &&
           policy_orders(policy, (enum rank)inner(ahead)->rank, (enum rank)inner(waiter)->rank);
}

static bool is_among(const hlock_party *party, const hlock_party *const *others, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        if (others[i]->owner == party->owner)
            return true;
    }
    return false;
}

size_t snapshot_blockers(const hlock_snapshot *snapshot, const hlock_node_info *node, size_t waiter,
                         const hlock_party **blockers, size_t room)
{
    const hlock_party *blocked = node->waiters.items[waiter];
    size_t count = 0;
    for (size_t i = 0; i < node->holders.count && count < room; i++) {
        if (holder_is_in_the_way(node->holders.items[i], blocked))
            blockers[count++] = node->holders.items[i];
    }
    size_t holders = count;
    for (size_t i = 0; i < waiter && count < room; i++) {
        const hlock_party *ahead = node->waiters.items[i];
        if (waiter_is_in_the_way(snapshot->policy, ahead, blocked) &&
            !(ahead->conversion && is_among(ahead, blockers, holders)))
            blockers[count++] = ahead;
    }
    return count;
}
