#include "tools/report/totals.h"

static void add_parties(hlock_parties parties, size_t *count, int64_t *longest_ns)
{
    *count += parties.count;
    for (size_t i = 0; i < parties.count; i++) {
        if (parties.items[i]->age_ns > *longest_ns)
            *longest_ns = parties.items[i]->age_ns;
    }
}

struct totals totals_of(const hlock_snapshot *snapshot)
{
    struct totals totals = {.marks = snapshot->abandoned};
    for (size_t i = 0; i < snapshot->node_count; i++) {
        const hlock_node_info *node = snapshot->nodes[i];
        add_parties(node->holders, &totals.holders, &totals.longest_hold_ns);
        add_parties(node->waiters, &totals.waiters, &totals.longest_wait_ns);
        totals.marks += node->abandoned;
    }
    for (size_t i = 0; i < snapshot->semaphore_count; i++)
        totals.semaphore_waiters += snapshot->semaphores[i]->waiters.count;
    return totals;
}
