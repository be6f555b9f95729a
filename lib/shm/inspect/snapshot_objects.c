#include "lib/shm/inspect/snapshot_objects.h"

#include "lib/base/mode.h"
#include "lib/base/path.h"
#include "lib/shm/inspect/snapshot_owners.h"

#include <stdlib.h>

static int by_path(const void *left, const void *right)
{
    return path_compare((*(const struct record *const *)left)->name, (*(const struct record *const *)right)->name);
}

static int by_name(const void *left, const void *right)
{
    return strcmp((*(const struct record *const *)left)->name, (*(const struct record *const *)right)->name);
}

/* NULL if there is no memory. */
static const struct record **sorted(struct builder *builder, const struct records *records,
                                    int (*compare)(const void *, const void *))
{
    const struct record **list = arena_array(&builder->scratch, records->count, sizeof(const struct record *));
    if (!list)
        return NULL;
    size_t count = 0;
    for (const struct record *record = records->first; record; record = record->next)
        list[count++] = record;
    qsort(list, count, sizeof(const struct record *), compare);
    return list;
}

/* One that was removed and made again while we let go of the latch may have been copied twice. */
static bool is_repeat(const struct record *const *list, size_t i)
{
    return i > 0 && strcmp(list[i]->name, list[i - 1]->name) == 0;
}

/* ---- Nodes ---- */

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

/* The records above the one at hand, in a walk that goes depth first. */
struct ancestry {
    unsigned depth;
    const struct record *records[HLOCK_DEPTH_MAX];
};

static bool is_above(const struct record *upper, const struct record *lower)
{
    size_t length = strlen(upper->name);
    return strncmp(upper->name, lower->name, length) == 0 && lower->name[length] == '/';
}

/* Returns its parent's record, or NULL if there is none. */
static const struct record *step_to(struct ancestry *ancestry, const struct record *record)
{
    while (ancestry->depth && !is_above(ancestry->records[ancestry->depth - 1], record))
        ancestry->depth--;
    const struct record *nearest = ancestry->depth ? ancestry->records[ancestry->depth - 1] : NULL;
    if (ancestry->depth < HLOCK_DEPTH_MAX)
        ancestry->records[ancestry->depth++] = record;
    return nearest && !strchr(record->name + strlen(nearest->name) + 1, '/') ? nearest : NULL;
}

/*
 * Nodes are read one after another, so a lock taken meanwhile can show without its intents, and seem to conflict
 * with an older one above it. This cuts each hold down to what its intents allow, which may be nothing.
 */
static void cut_to_intents(const struct builder *builder, const struct record *parent, struct census_row *rows,
                           size_t count)
{
    for (size_t i = 0; i < count && !rows[i].waiting; i++) {
        rights_set intents = parent ? census_rights(&builder->census, parent->target, rows[i].owner) : 0;
        if (!(intents & RIGHT_IW))
            rows[i].amount &= intents ? rights_of(HLOCK_R) : 0;
    }
}

static int fill_node(struct builder *builder, const struct record *record, const struct record *parent,
                     hlock_node_info *node)
{
    size_t count;
    struct census_row *rows = census_find(&builder->census, true, record->target, &count);
    if (strchr(record->name, '/') && !(builder->flags & HLOCK_SNAPSHOT_WAITS))
        cut_to_intents(builder, parent, rows, count);
    *node = (hlock_node_info){.path = record->name,
                              .abandoned = record->marked || has_dead_writer(builder, rows, count),
                              .waits = record->waits,
                              .wait_ns = record->wait_ns};
    return count ? snapshot_parties(builder, rows, count, &node->holders, &node->waiters) : 0;
}

int snapshot_nodes(struct builder *builder)
{
    hlock_snapshot *info = &builder->snapshot->info;
    const struct record **records = sorted(builder, &builder->nodes, by_path);
    hlock_node_info *nodes = builder_array(builder, builder->nodes.count, hlock_node_info);
    const hlock_node_info **list = builder_array(builder, builder->nodes.count, const hlock_node_info *);
    if (!records || !nodes || !list)
        return fail_no_memory();
    struct ancestry ancestry = {0};
    for (size_t i = 0; i < builder->nodes.count; i++) {
        hlock_node_info *node = &nodes[i];
        int error =
            is_repeat(records, i) ? 0 : fill_node(builder, records[i], step_to(&ancestry, records[i]), node);
        if (error)
            return error;
        if (node->holders.count || node->waiters.count || node->abandoned ||
            (builder->flags & HLOCK_SNAPSHOT_CONTENDED && node->waits))
            list[info->node_count++] = node;
    }
    info->nodes = list;
    return 0;
}

/* ---- Semaphores and cells ---- */

static int fill_parties(struct builder *builder, const struct record *record, hlock_parties *holders,
                        hlock_parties *waiters)
{
    size_t count;
    const struct census_row *rows = census_find(&builder->census, false, record->target, &count);
    return snapshot_parties(builder, rows, count, holders, waiters);
}

/* A row with no owner is of permits that have been used up, and not yet counted so. */
static uint32_t count_free_permits(const struct builder *builder, const struct record *record)
{
    size_t count;
    const struct census_row *rows = census_find(&builder->census, false, record->target, &count);
    int64_t left = record->permits;
    for (size_t i = 0; i < count; i++) {
        if (!rows[i].waiting && (!rows[i].owner || builder_owner(builder, rows[i].owner)))
            left -= rows[i].amount;
    }
    return left > 0 ? (uint32_t)left : 0;
}

int snapshot_semaphores(struct builder *builder)
{
    hlock_snapshot *info = &builder->snapshot->info;
    const struct record **records = sorted(builder, &builder->semaphores, by_name);
    hlock_sem_info *semaphores = builder_array(builder, builder->semaphores.count, hlock_sem_info);
    const hlock_sem_info **list = builder_array(builder, builder->semaphores.count, const hlock_sem_info *);
    int error = records && semaphores && list ? 0 : fail_no_memory();
    for (size_t i = 0; i < builder->semaphores.count && !error; i++) {
        if (is_repeat(records, i))
            continue;
        semaphores[i] = (hlock_sem_info){
            .name = records[i]->name, .value = count_free_permits(builder, records[i]), .size = records[i]->size};
        list[info->semaphore_count++] = &semaphores[i];
        error = fill_parties(builder, records[i], &semaphores[i].holders, &semaphores[i].waiters);
    }
    info->semaphores = list;
    return error;
}

int snapshot_cells(struct builder *builder)
{
    hlock_snapshot *info = &builder->snapshot->info;
    const struct record **records = sorted(builder, &builder->cells, by_name);
    hlock_cell_info *cells = builder_array(builder, builder->cells.count, hlock_cell_info);
    const hlock_cell_info **list = builder_array(builder, builder->cells.count, const hlock_cell_info *);
    int error = records && cells && list ? 0 : fail_no_memory();
    for (size_t i = 0; i < builder->cells.count && !error; i++) {
        if (is_repeat(records, i))
            continue;
        cells[i] = (hlock_cell_info){.name = records[i]->name, .value = records[i]->value};
        list[info->cell_count++] = &cells[i];
        error = fill_parties(builder, records[i], &cells[i].holders, &cells[i].waiters);
    }
    info->cells = list;
    return error;
}
