/* The nodes, semaphores and cells in a snapshot. */
#include "lib/inspect/snapshot.h"

#include "lib/arbiter/queue.h"
#include "lib/base/error.h"
#include "lib/table/cell_value.h"
#include "lib/table/named.h"
#include "lib/table/node.h"

#include <errno.h>
#include <stdlib.h>

/* With no latch, the dead have not been cleared, and their marks are yet to be left. */
static bool has_dead_writer(const struct builder *builder, const struct census_row *rows, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        enum slot_state state = slot_state(builder->segment, ref_slot(rows[i].owner));
        if (rows[i].has_written && (state == SLOT_DEAD || state == SLOT_REAPING))
            return true;
    }
    return false;
}

/* Leaves *copy NULL if the node is not worth listing. */
static int copy_node(struct builder *builder, const struct shm_node *node, const hlock_node_info **copy)
{
    size_t count;
    const struct census_row *rows = census_find(&builder->census, true, node_index(builder->segment, node), &count);
    hlock_node_info info = {.waits = peek(&node->waits), .wait_ns = peek(&node->wait_ns)};
    info.abandoned = peek(&node->marks) & MARK_HERE || (!builder->latched && has_dead_writer(builder, rows, count));
    int error = count ? snapshot_parties(builder, rows, count, &info.holders, &info.waiters) : 0;
    bool contended = builder->flags & HLOCK_SNAPSHOT_CONTENDED && info.waits && node_in_use(node);
    if (error || !(info.holders.count || info.waiters.count || info.abandoned || contended))
        return error;
    char room[PATH_ROOM];
    const char *path = node_path(builder->segment, node, room);
    if (!path)
        return builder->latched ? builder_fail_damaged(builder, "locks") : 0;
    info.path = arena_string(&builder->snapshot->arena, path);
    hlock_node_info *kept = builder_array(builder, 1, hlock_node_info);
    if (!info.path || !kept)
        return fail_no_memory();
    *kept = info;
    *copy = kept;
    return 0;
}

static int by_path(const void *left, const void *right)
{
    return path_compare((*(const hlock_node_info *const *)left)->path,
                        (*(const hlock_node_info *const *)right)->path);
}

int snapshot_nodes(struct builder *builder)
{
    const hlock_segment *segment = builder->segment;
    hlock_snapshot *info = &builder->snapshot->info;
    uint32_t end = nodes_end(segment);
    const hlock_node_info **list = builder_array(builder, end, const hlock_node_info *);
    if (!list)
        return fail_no_memory();
    for (uint32_t index = 1; index < end; index++) {
        int error = copy_node(builder, &segment->nodes[index], &list[info->node_count]);
        if (error)
            return error;
        info->node_count += list[info->node_count] != NULL;
    }
    qsort(list, info->node_count, sizeof(const hlock_node_info *), by_path);
    info->nodes = list;
    return 0;
}

/* What semaphores and cells have in common. */
struct named_copy {
    const char *name; /* NULL if there is none at that index */
    hlock_parties holders, waiters;
    uint64_t lent;
};

static int copy_named(struct builder *builder, uint32_t index, struct named_copy *copy)
{
    const struct shm_semaphore *semaphore = semaphore_at(builder->segment, index);
    struct name name;
    *copy = (struct named_copy){0};
    if (!semaphore_in_use(semaphore))
        return 0;
    if (!name_load(&name, &semaphore->name))
        return builder->latched ? builder_fail_damaged(builder, "semaphores") : 0;
    copy->name = arena_string(&builder->snapshot->arena, name.text);
    size_t count;
    const struct census_row *rows = census_find(&builder->census, false, index, &count);
    for (size_t i = 0; i < count; i++) {
        bool is_spent = !rows[i].owner;
        copy->lent += !rows[i].waiting && (is_spent || builder_owner(builder, rows[i].owner)) ? rows[i].amount : 0;
    }
    return copy->name ? snapshot_parties(builder, rows, count, &copy->holders, &copy->waiters) : fail_no_memory();
}

static int copy_semaphore(struct builder *builder, uint32_t index, const hlock_sem_info **copy)
{
    struct named_copy named;
    int error = copy_named(builder, index, &named);
    if (error || !named.name)
        return error;
    hlock_sem_info *info = builder_array(builder, 1, hlock_sem_info);
    if (!info)
        return fail_no_memory();
    uint32_t total = semaphore_total(semaphore_at(builder->segment, index));
    *info = (hlock_sem_info){named.name, named.lent < total ? total - (uint32_t)named.lent : 0, named.holders,
                             named.waiters};
    *copy = info;
    return 0;
}

static int copy_cell(struct builder *builder, uint32_t index, const hlock_cell_info **copy)
{
    struct named_copy named;
    int error = copy_named(builder, index, &named);
    if (error || !named.name)
        return error;
    hlock_cell_info *info = builder_array(builder, 1, hlock_cell_info);
    hlock_value *value = builder_array(builder, 1, hlock_value);
    if (!info || !value)
        return fail_no_memory();
    const struct shm_semaphore *semaphore = semaphore_at(builder->segment, index);
    cell_read(cell_of(builder->segment, semaphore), semaphore_stamp(semaphore), value);
    *info = (hlock_cell_info){named.name, value, named.holders, named.waiters};
    *copy = value->version ? info : NULL;
    return 0;
}

static int semaphores_by_name(const void *left, const void *right)
{
    return strcmp((*(const hlock_sem_info *const *)left)->name, (*(const hlock_sem_info *const *)right)->name);
}

static int cells_by_name(const void *left, const void *right)
{
    return strcmp((*(const hlock_cell_info *const *)left)->name, (*(const hlock_cell_info *const *)right)->name);
}

int snapshot_named(struct builder *builder)
{
    const hlock_segment *segment = builder->segment;
    hlock_snapshot *info = &builder->snapshot->info;
    const hlock_sem_info **semaphores =
        builder_array(builder, first_cell_semaphore(segment), const hlock_sem_info *);
    const hlock_cell_info **cells = builder_array(builder, segment->cell_count, const hlock_cell_info *);
    if (!semaphores || !cells)
        return fail_no_memory();
    int error = 0;
    for (uint32_t index = 1; index < first_cell_semaphore(segment) && !error; index++) {
        error = copy_semaphore(builder, index, &semaphores[info->semaphore_count]);
        info->semaphore_count += semaphores[info->semaphore_count] != NULL;
    }
    for (uint32_t index = first_cell_semaphore(segment); index < segment->semaphore_count && !error; index++) {
        error = copy_cell(builder, index, &cells[info->cell_count]);
        info->cell_count += cells[info->cell_count] != NULL;
    }
    qsort(semaphores, info->semaphore_count, sizeof(const hlock_sem_info *), semaphores_by_name);
    qsort(cells, info->cell_count, sizeof(const hlock_cell_info *), cells_by_name);
    info->semaphores = semaphores;
    info->cells = cells;
    return error;
}
