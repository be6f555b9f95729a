/* Taking a snapshot, and its totals. */
#include "snapshot.h"

#include "error.h"
#include "inspection.h"
#include "trace.h"

#include <errno.h>
#include <stdlib.h>
#include <sys/stat.h>

int sitting_fail_damaged(const struct sitting *sitting, const char *table)
{
    return fail(-EPROTO, "segment '%s' cannot be used: its %s table is damaged", sitting->segment->name, table);
}

static int add_counters(struct sitting *sitting)
{
    const hlock_segment *segment = sitting->segment;
    hlock_counters *totals = sitting_array(sitting, 1, hlock_counters);
    if (!totals)
        return fail_no_memory();
    FOR_EACH_SLOT(slot, segment) {
        const struct shm_counters *counters = &segment->slots[slot].counters;
        totals->grants += peek(&counters->grants);
        totals->waits += peek(&counters->waits);
        totals->wait_ns += peek(&counters->wait_ns);
        totals->busy += peek(&counters->busy);
        totals->timeouts += peek(&counters->timeouts);
        totals->deadlocks += peek(&counters->deadlocks);
    }
    totals->recoveries = peek(&segment->header->recoveries);
    totals->rebuilds = peek(&segment->header->rebuilds);
    totals->marks = peek(&segment->header->marks);
    sitting->snapshot->info.counters = totals;
    return 0;
}

static uint32_t count_busy_nodes(const hlock_snapshot *info)
{
    uint32_t busy = 0;
    for (size_t i = 0; i < info->node_count; i++)
        busy += info->nodes[i]->holders.count || info->nodes[i]->waiters.count;
    return busy;
}

static int add_tables(struct sitting *sitting)
{
    const hlock_segment *segment = sitting->segment;
    hlock_snapshot *info = &sitting->snapshot->info;
    const hlock_table_info tables[] = {
        {"owners", (uint32_t)info->owner_count, segment->slot_count - 1},
        {"locks", count_busy_nodes(info), segment->node_count - 1},
        {"holds", sitting->census.pooled_holds, segment->hold_count - first_pooled_hold(segment)},
        {"semaphores", (uint32_t)info->semaphore_count, first_cell_semaphore(segment) - 1},
        {"cells", (uint32_t)info->cell_count, segment->cell_count - 1},
    };
    info->table_count = sizeof tables / sizeof *tables;
    hlock_table_info *copies = sitting_array(sitting, info->table_count, hlock_table_info);
    const hlock_table_info **list = sitting_array(sitting, info->table_count, const hlock_table_info *);
    if (!copies || !list)
        return fail_no_memory();
    for (size_t i = 0; i < info->table_count; i++) {
        copies[i] = tables[i];
        list[i] = &copies[i];
    }
    info->tables = list;
    return 0;
}

static int add_identity(struct sitting *sitting)
{
    hlock_segment *segment = sitting->segment;
    hlock_snapshot *info = &sitting->snapshot->info;
    info->segment = arena_string(&sitting->snapshot->arena, segment->name);
    info->format = SHM_FORMAT;
    info->policy = segment->policy;
    info->patience_ns = segment->patience_ns;
    info->bytes = segment->bytes;
    info->tracing = trace_probe(segment);
    struct stat status;
    if (segment_stat(segment, &status)) {
        info->mode = status.st_mode & ACCESSPERMS;
        info->user = status.st_uid;
        info->group = status.st_gid;
    }
    return info->segment ? 0 : fail_no_memory();
}

static int copy_state(struct sitting *sitting)
{
    sitting->snapshot->info.abandoned = (segment_status(sitting->segment) & STATUS_ALL_MARKED) != 0;
    int error = census_take(sitting->segment, &sitting->census);
    sitting->now = clock_now();
    census_sort(&sitting->census);
    census_reconcile(sitting->segment, &sitting->census);
    if (!error)
        error = snapshot_owners(sitting);
    if (!error)
        error = snapshot_nodes(sitting);
    return error ? error : snapshot_named(sitting);
}

static int copy_under_latch_if_possible(struct sitting *sitting)
{
    struct inspection inspection;
    int error = inspection_begin(&inspection, sitting->segment, LATCH_WAIT_TRYING);
    if (error)
        return error;
    sitting->latched = !inspection.latch_error;
    if (!sitting->latched)
        sitting->snapshot->info.latch_pid = latch_holder_pid(sitting->segment);
    error = copy_state(sitting);
    inspection_end(&inspection);
    return error;
}

int hlock_snapshot_take(hlock_segment *segment, uint32_t flags, hlock_snapshot **snapshot)
{
    if (!snapshot)
        return fail_null("the place for the snapshot");
    *snapshot = NULL;
    if (flags & ~HLOCK_SNAPSHOT_CONTENDED)
        return fail(-EINVAL, "the only flag for a snapshot is HLOCK_SNAPSHOT_CONTENDED");
    int error = segment_usable(segment);
    if (error)
        return error;
    struct sitting sitting = {.segment = segment, .flags = flags, .snapshot = calloc(1, sizeof(struct snapshot))};
    if (!sitting.snapshot)
        return fail_no_memory();
    error = copy_under_latch_if_possible(&sitting);
    if (!error)
        error = add_identity(&sitting);
    if (!error)
        error = add_counters(&sitting);
    if (!error)
        error = add_tables(&sitting);
    census_free(&sitting.census);
    if (error)
        hlock_snapshot_free(&sitting.snapshot->info);
    else
        *snapshot = &sitting.snapshot->info;
    return error;
}

void hlock_snapshot_free(hlock_snapshot *snapshot)
{
    if (!snapshot)
        return;
    arena_free(&((struct snapshot *)snapshot)->arena);
    free(snapshot);
}
