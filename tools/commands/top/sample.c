#include "tools/commands/top/sample.h"

#include <stdlib.h>
#include <string.h>

#include "tools/cli/cli.h"
#include "tools/cli/clock.h"
#include "tools/cli/parse.h"

static int by_path(const void *left, const void *right)
{
    return strcmp(((const struct contention *)left)->node->path, ((const struct contention *)right)->node->path);
}

static int descending(uint64_t a, uint64_t b)
{
    return (a < b) - (a > b);
}

/* What is contended now comes first; history breaks ties. */
static int by_contention(const void *left, const void *right)
{
    const struct contention *a = left;
    const struct contention *b = right;
    int order = descending(a->recent_waits + a->node->waiters.count, b->recent_waits + b->node->waiters.count);
    if (!order)
        order = descending(a->node->wait_ns, b->node->wait_ns);
    return order ? order : by_path(left, right);
}

/* A node that lost its room in the table, and came back, counts from zero again. */
static uint64_t waits_since(const struct sample *earlier, const hlock_node_info *node)
{
    const struct contention wanted = {.node = node};
    const struct contention *then =
        bsearch(&wanted, earlier->contended, earlier->contended_count, sizeof wanted, by_path);
    return then && then->node->waits <= node->waits ? node->waits - then->node->waits : node->waits;
}

static void rank_contention(struct sample *sample, struct sample *earlier)
{
    const hlock_snapshot *snapshot = sample->snapshot;
    if (earlier->snapshot)
        qsort(earlier->contended, earlier->contended_count, sizeof *earlier->contended, by_path);
    sample->contended = cli_allocate(snapshot->node_count, sizeof *sample->contended);
    for (size_t i = 0; i < snapshot->node_count; i++) {
        const hlock_node_info *node = snapshot->nodes[i];
        if (node->waits || node->waiters.count)
            sample->contended[sample->contended_count++] =
                (struct contention){node, earlier->snapshot ? waits_since(earlier, node) : 0};
    }
    qsort(sample->contended, sample->contended_count, sizeof *sample->contended, by_contention);
}

static void count_chains(struct sample *sample)
{
    sample->states = blocking_analyse(sample->snapshot);
    sample->queued_behind = cli_allocate(sample->snapshot->owner_count, sizeof *sample->queued_behind);
    for (size_t i = 0; i < sample->snapshot->owner_count; i++) {
        const struct owner_state *state = &sample->states[i];
        if (state->wait.party && state->root)
            sample->queued_behind[state->root->index]++;
    }
}

int sample_advance(struct sample *sample, hlock_segment *segment)
{
    struct sample next = {.taken_ns = clock_now()};
    const int result = hlock_snapshot_take(segment, HLOCK_SNAPSHOT_CONTENDED, &next.snapshot);
    if (result < 0)
        return result;
    next.before = *(sample->snapshot ? sample : &next)->snapshot->counters;
    next.interval_ns = sample->snapshot ? next.taken_ns - sample->taken_ns : 0;
    count_chains(&next);
    rank_contention(&next, sample);
    sample_free(sample);
    *sample = next;
    return 0;
}

void sample_free(struct sample *sample)
{
    if (sample->snapshot)
        hlock_snapshot_free(sample->snapshot);
    free(sample->states);
    free(sample->queued_behind);
    free(sample->contended);
}

double sample_rate(const struct sample *sample, uint64_t count)
{
    return sample->interval_ns ? (double)count * NS_PER_S / (double)sample->interval_ns : 0;
}
