#include "lib/shm/inspect/records.h"

#include "lib/shm/table/cell_value.h"
#include "lib/shm/table/gate.h"
#include "lib/shm/table/named.h"
#include "lib/shm/table/node.h"

#include <limits.h>
#include <stdlib.h>

/* What copying a name or a row costs, against looking at a node and passing it by. */
#define WORK_OF_A_COPY 16

/* With no latch, a record may just be in the middle of a change. */
static int fail_if_latched(const struct builder *builder, const char *table)
{
    if (builder->inspection.latch_error)
        return 0;
    return fail(-EPROTO, "segment '%s' cannot be used: its %s table is damaged", builder->segment->name, table);
}

static struct record *add_record(struct builder *builder, struct records *records, const char *name)
{
    struct record *record = arena_array(&builder->scratch, 1, sizeof *record);
    const char *copy = arena_string(&builder->snapshot->arena, name);
    if (!record || !copy)
        return NULL;
    *record = (struct record){.next = records->first, .name = copy, .target = builder->targets++};
    records->first = record;
    records->count++;
    return record;
}

/* Any hold or waiter narrows the gate. */
static bool is_worth_copying(const struct builder *builder, const struct shm_node *node)
{
    uint64_t word = atomic_load(&node->word);
    return word & WORD_IN_USE &&
           (resident_slot(word) || !word_is_wide_open(word) || peek(&node->marks) & MARK_HERE ||
            (builder->flags & HLOCK_SNAPSHOT_CONTENDED && peek(&detail_of(builder->segment, node)->waits)));
}

static int copy_node(struct builder *builder, const struct shm_node *node)
{
    struct shm_node_detail *detail = detail_of(builder->segment, node);
    char room[PATH_ROOM];
    const char *path = node_path(builder->segment, node, room);
    if (!path)
        return fail_if_latched(builder, "locks");
    struct record *record = add_record(builder, &builder->nodes, path);
    if (!record)
        return fail_no_memory();
    record->marked = (peek(&node->marks) & MARK_HERE) != 0;
    record->waits = peek(&detail->waits);
    record->wait_ns = peek(&detail->wait_ns);
    census_add_node(builder->segment, &builder->census, node, record->target);
    return 0;
}

static int copy_named(struct builder *builder, enum name_space space, const struct shm_semaphore *semaphore)
{
    struct name name;
    if (!name_load(&name, &semaphore->name))
        return fail_if_latched(builder, "semaphores");
    hlock_value *value = space == CELL_NAMES ? builder_array(builder, 1, hlock_value) : NULL;
    if (value)
        cell_read(cell_of(builder->segment, semaphore), semaphore_stamp(semaphore), value);
    if (value && !value->version)
        return 0;
    struct record *record = add_record(builder, value ? &builder->cells : &builder->semaphores, name.text);
    if (!record || (space == CELL_NAMES && !value))
        return fail_no_memory();
    record->value = value;
    census_add_queue(builder->segment, &builder->census, &semaphore->queue, record->target);
    census_add_queue(builder->segment, &builder->census, &semaphore->numbers, record->target);
    record->permits = semaphore_total(semaphore);
    record->size = peek(&semaphore->size);
    return 0;
}

static void pace_after_copy(struct builder *builder, size_t rows_before)
{
    inspection_pace(&builder->inspection, (uint32_t)(1 + builder->census.count - rows_before) * WORK_OF_A_COPY);
}

static int copy_nodes(struct builder *builder)
{
    FOR_EACH_NODE(node, builder->segment) {
        inspection_pace(&builder->inspection, 1);
        if (!is_worth_copying(builder, node))
            continue;
        size_t rows = builder->census.count;
        int error = copy_node(builder, node);
        if (error)
            return error;
        pace_after_copy(builder, rows);
    }
    return 0;
}

/* The node for which the slot's owner waits, or 0. */
static uint32_t awaited_node(const struct segment *segment, uint32_t slot)
{
    const struct shm_hold *hold = hold_at(segment, segment->owners[slot].waiting);
    return hold_state(hold) == HOLD_WAITING && hold_is_on_node(hold) ? within(hold->target, nodes_end(segment)) : 0;
}

/* It goes by the owners, so it costs the same however many paths are held. */
static int copy_awaited_nodes(struct builder *builder)
{
    const struct segment *segment = builder->segment;
    uint8_t *copied = calloc(segment->node_count / CHAR_BIT + 1, 1);
    int error = copied ? 0 : fail_no_memory();
    for (uint32_t slot = 1; !error && slot < slots_end(segment); slot++) {
        uint32_t node = awaited_node(segment, slot);
        uint8_t bit = (uint8_t)(1U << node % CHAR_BIT);
        size_t rows = builder->census.count;
        if (node && !(copied[node / CHAR_BIT] & bit)) {
            copied[node / CHAR_BIT] |= bit;
            error = copy_node(builder, &segment->nodes[node]);
        }
        pace_after_copy(builder, rows);
    }
    free(copied);
    return error;
}

static bool is_wanted(const struct builder *builder, const struct shm_semaphore *semaphore)
{
    return semaphore_in_use(semaphore) &&
           (!(builder->flags & HLOCK_SNAPSHOT_WAITS) || semaphore->queue.waiters.first);
}

static int copy_name_space(struct builder *builder, enum name_space space)
{
    struct named_range range = named_range_of(builder->segment, space);
    for (const struct shm_semaphore *semaphore = range.first; semaphore < range.end; semaphore++) {
        size_t rows = builder->census.count;
        int error = is_wanted(builder, semaphore) ? copy_named(builder, space, semaphore) : 0;
        if (error)
            return error;
        pace_after_copy(builder, rows);
    }
    return 0;
}

int records_copy(struct builder *builder)
{
    int error = builder->flags & HLOCK_SNAPSHOT_WAITS ? copy_awaited_nodes(builder) : copy_nodes(builder);
    if (!error)
        error = copy_name_space(builder, SEMAPHORE_NAMES);
    if (!error)
        error = copy_name_space(builder, CELL_NAMES);
    return error || !builder->census.short_of_memory ? error : fail_no_memory();
}
