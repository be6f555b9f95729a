#include "lib/shm/inspect/snapshot.h"

#include "lib/base/error.h"
#include "lib/shm/inspect/records.h"
#include "lib/shm/inspect/snapshot_objects.h"
#include "lib/shm/inspect/snapshot_owners.h"
#include "lib/shm/segment/trace.h"

#include <errno.h>
#include <stdlib.h>
#include <sys/stat.h>

#define STAT_BLOCK 512

static int add_counters(struct builder *builder)
{
    const struct segment *segment = builder->segment;
    hlock_counters *totals = builder_array(builder, 1, hlock_counters);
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
    builder->snapshot->info.counters = totals;
    return 0;
}

static uint32_t count_busy_nodes(const hlock_snapshot *info)
{
    uint32_t busy = 0;
    for (size_t i = 0; i < info->node_count; i++)
        busy += info->nodes[i]->holders.count || info->nodes[i]->waiters.count;
    return busy;
}

static int add_tables(struct builder *builder)
{
    const struct segment *segment = builder->segment;
    hlock_snapshot *info = &builder->snapshot->info;
    const hlock_table_info tables[] = {
        {"owners", (uint32_t)info->owner_count, segment->slot_count - 1},
        {"locks", count_busy_nodes(info), segment->node_count - 1},
        {"holds", builder->census.pooled_holds, segment->hold_count - first_pooled_hold(segment)},
        {"semaphores", (uint32_t)info->semaphore_count, first_cell_semaphore(segment) - 1},
        {"cells", (uint32_t)info->cell_count, segment->cell_count - 1},
    };
    info->table_count = sizeof tables / sizeof *tables;
    hlock_table_info *copies = builder_array(builder, info->table_count, hlock_table_info);
    const hlock_table_info **list = builder_array(builder, info->table_count, const hlock_table_info *);
    if (!copies || !list)
        return fail_no_memory();
    for (size_t i = 0; i < info->table_count; i++) {
        copies[i] = tables[i];
        list[i] = &copies[i];
    }
    info->tables = list;
    return 0;
}

static int add_identity(struct builder *builder)
{
    struct segment *segment = builder->segment;
    hlock_snapshot *info = &builder->snapshot->info;
    info->segment = arena_string(&builder->snapshot->arena, segment->name);
    info->format = segment->format;
    info->policy = segment->policy;
    info->patience_ns = segment->patience_ns;
    info->tracing = trace_probe(segment);
    struct stat status;
    if (fstat(segment_file(segment), &status) == 0) {
        info->bytes = (uint64_t)status.st_blocks * STAT_BLOCK;
        info->mode = status.st_mode & (S_IRWXU | S_IRWXG | S_IRWXO);
        info->user = status.st_uid;
        info->group = status.st_gid;
    }
    return info->segment ? 0 : fail_no_memory();
}

static int copy_records(struct builder *builder)
{
    hlock_snapshot *info = &builder->snapshot->info;
    inspection_begin(&builder->inspection, builder->segment, LATCH_WAIT_TRYING);
    int error = records_copy(builder);
    info->abandoned = (segment_status(builder->segment) & STATUS_ALL_MARKED) != 0;
    if (builder->inspection.latch_error)
        info->latch_pid = latch_holder_pid(builder->segment);
    builder->now = segment_now(builder->segment);
    inspection_end(&builder->inspection);
    census_sort(&builder->census);
    return error;
}

int snapshot_take(struct segment *segment, uint32_t flags, hlock_snapshot **snapshot)
{
    struct builder builder = {.segment = segment, .flags = flags, .snapshot = calloc(1, sizeof(struct snapshot))};
    if (!builder.snapshot)
        return fail_no_memory();
    int (*const steps[])(struct builder *) = {copy_records,   snapshot_owners, snapshot_nodes, snapshot_semaphores,
                                              snapshot_cells, add_identity,    add_counters,   add_tables};
    int error = 0;
    for (size_t i = 0; i < sizeof steps / sizeof *steps && !error; i++)
        error = steps[i](&builder);
    arena_free(&builder.scratch);
    census_free(&builder.census);
    if (error)
        snapshot_free(&builder.snapshot->info);
    else
        *snapshot = &builder.snapshot->info;
    return error;
}
