/* The nodes, semaphores and cells in a snapshot. */
#include "snapshot.h"

#include "cell.h"
#include "error.h"
#include "named.h"
#include "node.h"
#include "queue.h"

#include <errno.h>
#include <stdlib.h>

/* With no latch, the dead have not been cleared, and their marks are yet to be left. */
static bool has_dead_writer(const struct sitting *sitting, const struct census_row *rows, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        enum slot_state state = slot_state(sitting->segment, ref_slot(rows[i].owner));
        if (rows[i].has_written && (state == SLOT_DEAD || state == SLOT_REAPING))
            return true;
    }
    return false;
}

/* Leaves *copy NULL if the node is not worth listing. */
static int copy_node(struct sitting *sitting, const struct shm_node *node, const hlock_node_info **copy)
{
    size_t count;
    const struct census_row *rows = census_find(&sitting->census, true, node_index(sitting->segment, node), &count);
    hlock_node_info info = {.waits = peek(&node->waits), .wait_ns = peek(&node->wait_ns)};
    info.abandoned = peek(&node->marks) & MARK_HERE || (!sitting->latched && has_dead_writer(sitting, rows, count));
    int error = count ? snapshot_parties(sitting, rows, count, &info.holders, &info.waiters) : 0;
    bool contended = sitting->flags & HLOCK_SNAPSHOT_CONTENDED && info.waits && node_in_use(node);
    if (error || !(info.holders.count || info.waiters.count || info.abandoned || contended))
        return error;
    char room[PATH_ROOM];
    const char *path = node_path(sitting->segment, node, room);
    if (!path)
        return sitting->latched ? sitting_fail_damaged(sitting, "locks") : 0;
    info.path = arena_string(&sitting->snapshot->arena, path);
    hlock_node_info *kept = sitting_array(sitting, 1, hlock_node_info);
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

int snapshot_nodes(struct sitting *sitting)
{
    const hlock_segment *segment = sitting->segment;
    hlock_snapshot *info = &sitting->snapshot->info;
    uint32_t end = nodes_end(segment);
    const hlock_node_info **list = sitting_array(sitting, end, const hlock_node_info *);
    if (!list)
        return fail_no_memory();
    for (uint32_t index = 1; index < end; index++) {
        int error = copy_node(sitting, &segment->nodes[index], &list[info->node_count]);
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

static int copy_named(struct sitting *sitting, uint32_t index, struct named_copy *copy)
{
    const struct shm_semaphore *semaphore = semaphore_at(sitting->segment, index);
    struct name name;
    *copy = (struct named_copy){0};
    if (!semaphore_in_use(semaphore))
        return 0;
    if (!name_load(&name, &semaphore->name))
        return sitting->latched ? sitting_fail_damaged(sitting, "semaphores") : 0;
    copy->name = arena_string(&sitting->snapshot->arena, name.text);
    size_t count;
    const struct census_row *rows = census_find(&sitting->census, false, index, &count);
    for (size_t i = 0; i < count; i++) {
        bool is_spent = !rows[i].owner;
        copy->lent += !rows[i].waiting && (is_spent || sitting_owner(sitting, rows[i].owner)) ? rows[i].amount : 0;
    }
    return copy->name ? snapshot_parties(sitting, rows, count, &copy->holders, &copy->waiters) : fail_no_memory();
}

static int copy_semaphore(struct sitting *sitting, uint32_t index, const hlock_sem_info **copy)
{
    struct named_copy named;
    int error = copy_named(sitting, index, &named);
    if (error || !named.name)
        return error;
    hlock_sem_info *info = sitting_array(sitting, 1, hlock_sem_info);
    if (!info)
        return fail_no_memory();
    uint32_t total = semaphore_total(semaphore_at(sitting->segment, index));
    *info = (hlock_sem_info){named.name, named.lent < total ? total - (uint32_t)named.lent : 0, named.holders,
                             named.waiters};
    *copy = info;
    return 0;
}

static int copy_cell(struct sitting *sitting, uint32_t index, const hlock_cell_info **copy)
{
    struct named_copy named;
    int error = copy_named(sitting, index, &named);
    if (error || !named.name)
        return error;
    hlock_cell_info *info = sitting_array(sitting, 1, hlock_cell_info);
    hlock_value *value = sitting_array(sitting, 1, hlock_value);
    if (!info || !value)
        return fail_no_memory();
    const struct shm_semaphore *semaphore = semaphore_at(sitting->segment, index);
    cell_read(cell_of(sitting->segment, semaphore), semaphore_stamp(semaphore), value);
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

int snapshot_named(struct sitting *sitting)
{
    const hlock_segment *segment = sitting->segment;
    hlock_snapshot *info = &sitting->snapshot->info;
    const hlock_sem_info **semaphores =
        sitting_array(sitting, first_cell_semaphore(segment), const hlock_sem_info *);
    const hlock_cell_info **cells = sitting_array(sitting, segment->cell_count, const hlock_cell_info *);
    if (!semaphores || !cells)
        return fail_no_memory();
    int error = 0;
    for (uint32_t index = 1; index < first_cell_semaphore(segment) && !error; index++) {
        error = copy_semaphore(sitting, index, &semaphores[info->semaphore_count]);
        info->semaphore_count += semaphores[info->semaphore_count] != NULL;
    }
    for (uint32_t index = first_cell_semaphore(segment); index < segment->semaphore_count && !error; index++) {
        error = copy_cell(sitting, index, &cells[info->cell_count]);
        info->cell_count += cells[info->cell_count] != NULL;
    }
    qsort(semaphores, info->semaphore_count, sizeof(const hlock_sem_info *), semaphores_by_name);
    qsort(cells, info->cell_count, sizeof(const hlock_cell_info *), cells_by_name);
    info->semaphores = semaphores;
    info->cells = cells;
    return error;
}
