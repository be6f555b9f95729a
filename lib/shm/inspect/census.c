#include "lib/shm/inspect/census.h"

#include "lib/shm/table/gate.h"

#include <stdlib.h>

static void add(struct census *census, struct census_row row)
{
    if (census->count == census->room) {
        size_t room = 2 * census->room + 64;
        struct census_row *rows = realloc(census->rows, room * sizeof *rows);
        census->short_of_memory |= !rows;
        if (!rows)
            return;
        census->rows = rows;
        census->room = room;
    }
    census->rows[census->count++] = row;
}

/* The occupant is read on both sides of the word, since a slot can change hands with no latch. */
static void add_resident(const struct segment *segment, struct census *census, const struct shm_node *node,
                         uint32_t target)
{
    uint32_t slot = resident_slot(atomic_load(&node->word));
    if (!slot)
        return;
    owner_ref owner = slot_occupant(segment, slot);
    uint64_t word = atomic_load(&node->word);
    if (resident_slot(word) != slot || !resident_rights(word) || slot_occupant(segment, slot) != owner)
        return;
    add(census, (struct census_row){.owner = owner,
                                    .target = target,
                                    .on_node = true,
                                    .has_written = (word & RIGHT_DIRTY) != 0,
                                    .amount = resident_rights(word),
                                    .since = peek(&node->resident_since)});
}

static void add_hold(const struct segment *segment, struct census *census, const struct shm_hold *hold,
                     uint32_t target)
{
    if (hold_state(hold) == HOLD_FREE)
        return;
    struct census_row row = {.owner = slot_occupant(segment, hold->slot), .target = target};
    struct hold_view view = hold_read(segment, hold);
    census->pooled_holds += !hold_is_lease(hold) && (view.held || view.state == HOLD_WAITING);
    row.on_node = hold_is_on_node(hold);
    row.has_written = row.on_node && view.taken & RIGHT_DIRTY;
    row.amount = view.held;
    row.since = peek(&hold->held_since);
    if (view.state == HOLD_SPENT)
        row.owner = 0;
    if (view.held && hold->kind != KIND_NUMBERS)
        add(census, row);
    if (view.state != HOLD_WAITING)
        return;
    row.waiting = true;
    row.has_written = false;
    row.let_past = hold->let_past;
    row.rank = hold->rank;
    row.amount = hold->wanted;
    row.ticket = hold->ticket;
    row.since = peek(&hold->waiting_since);
    add(census, row);
}

void census_take(const struct segment *segment, struct census *census)
{
    FOR_EACH_NODE(node, segment)
        add_resident(segment, census, node, node_index(segment, node));
    FOR_EACH_HOLD(hold, segment)
        add_hold(segment, census, hold, hold->target);
}

void census_add_queue(const struct segment *segment, struct census *census, const struct shm_queue *queue,
                      uint32_t target)
{
    FOR_EACH_HOLDER(hold, segment, queue)
        add_hold(segment, census, hold, target);
    FOR_EACH_WAITER(waiter, segment, queue) {
        if (!waiter->counted)
            add_hold(segment, census, waiter, target);
    }
}

void census_add_node(const struct segment *segment, struct census *census, const struct shm_node *node,
                     uint32_t target)
{
    add_resident(segment, census, node, target);
    census_add_queue(segment, census, &detail_of(segment, node)->queue, target);
}

static int order_of(uint64_t a, uint64_t b)
{
    return (a > b) - (a < b);
}

static uint64_t target_key(bool on_node, uint32_t target)
{
    return (uint64_t)on_node << 32 | target;
}

static int by_target_and_order(const void *left, const void *right)
{
    const struct census_row *a = left;
    const struct census_row *b = right;
    const uint64_t keys[][2] = {
        {target_key(a->on_node, a->target), target_key(b->on_node, b->target)},
        {a->waiting, b->waiting},
        {a->rank, b->rank},
        {a->ticket, b->ticket},
    };
    for (size_t i = 0; i < sizeof keys / sizeof *keys; i++) {
        if (keys[i][0] != keys[i][1])
            return order_of(keys[i][0], keys[i][1]);
    }
    return order_of(a->owner, b->owner);
}

void census_sort(struct census *census)
{
    if (!census->count)
        return;
    qsort(census->rows, census->count, sizeof *census->rows, by_target_and_order);
    struct census_row *kept = census->rows;
    for (const struct census_row *row = kept + 1; row < census->rows + census->count; row++) {
        if (by_target_and_order(kept, row) != 0) {
            *++kept = *row;
            continue;
        }
        kept->amount = row->on_node ? kept->amount | row->amount : kept->amount + row->amount;
        kept->has_written |= row->has_written;
    }
    census->count = (size_t)(kept - census->rows) + 1;
}

static size_t first_from(const struct census *census, uint64_t key)
{
    size_t low = 0;
    for (size_t high = census->count; low < high;) {
        size_t middle = low + (high - low) / 2;
        if (target_key(census->rows[middle].on_node, census->rows[middle].target) < key)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

struct census_row *census_find(const struct census *census, bool on_node, uint32_t target, size_t *count)
{
    size_t first = first_from(census, target_key(on_node, target));
    *count = first_from(census, target_key(on_node, target) + 1) - first;
    return *count ? &census->rows[first] : NULL;
}

static int holder_by_owner(const void *key, const void *element)
{
    const struct census_row *row = element;
    return row->waiting ? -1 : order_of(*(const owner_ref *)key, row->owner);
}

uint32_t census_rights(const struct census *census, uint32_t node, owner_ref owner)
{
    size_t count;
    const struct census_row *rows = census_find(census, true, node, &count);
    const struct census_row *row = count ? bsearch(&owner, rows, count, sizeof *rows, holder_by_owner) : NULL;
    return row ? row->amount : 0;
}

void census_free(struct census *census)
{
    free(census->rows);
    *census = (struct census){0};
}
