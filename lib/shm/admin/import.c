#include "lib/shm/admin/import.h"

#include "lib/base/error.h"
#include "lib/shm/segment/growth.h"
#include "lib/shm/segment/slot.h"
#include "lib/shm/table/cell_value.h"
#include "lib/shm/table/eviction.h"
#include "lib/shm/table/gate.h"
#include "lib/shm/table/mark.h"
#include "lib/shm/table/named.h"

#include <stdlib.h>

/* Old indices lead to new ones through these, which are 0 for what has not been copied. */
struct import {
    const struct format1 *old;
    struct segment *segment;
    struct latch latch;
    uint32_t *slots, *nodes, *semaphores;
    int error; /* the first; after that nothing more is made */
};

/* The old hash is of no use. False if what is there is no name. */
static bool read_name(const struct shm_name *shared, struct name *name)
{
    char text[NAME_ROOM];
    uint32_t length = within(peek(&shared->length), HLOCK_NAME_MAX + 1);
    words_load(text, shared->words, length);
    name_set(name, text, length);
    return length && !memchr(text, '\0', length);
}

/* ---- Owners ---- */

static void add_counters(struct shm_counters *sum, const struct shm_counters *counters)
{
    tally(&sum->grants, peek(&counters->grants));
    tally(&sum->waits, peek(&counters->waits));
    tally(&sum->wait_ns, peek(&counters->wait_ns));
    tally(&sum->busy, peek(&counters->busy));
    tally(&sum->timeouts, peek(&counters->timeouts));
    tally(&sum->deadlocks, peek(&counters->deadlocks));
}

static void copy_owner(const struct import *import, uint32_t from, uint32_t to, uint64_t id)
{
    const struct segment *segment = import->segment;
    const struct v1_slot *old = &import->old->slots[from];
    struct shm_slot *slot = &segment->slots[to];
    poke(&slot->pid, peek(&old->pid));
    poke(&slot->pid_namespace, peek(&old->pid_namespace));
    poke(&slot->opened_ns, peek(&old->opened_ns));
    for (unsigned i = 0; i < LABEL_WORDS; i++)
        poke(&slot->label[i], peek(&old->label[i]));
    sem_init(&slot->wakeup, 0, 0);
    poke(&slot->trail.range_end, UINT32_MAX);
    poke(&segment->owners[to].presence, segment->presence.id);
    poke(&segment->owners[to].occupant, occupant_word(id, SLOT_LIVE));
}

static void copy_ancestors(const struct import *import, uint32_t from, uint32_t to)
{
    uint32_t count = within(peek(&import->old->owners[from].ancestor_count), ANCESTORS + 1);
    for (uint32_t i = 0; i < count; i++) {
        owner_ref ancestor = peek(&import->old->slots[from].ancestors[i]);
        uint32_t slot = import->slots[within(ref_slot(ancestor), format1_entries(import->old, V1_SLOTS))];
        poke(&import->segment->slots[to].ancestors[i], ref_to(slot, ref_id(ancestor)));
    }
    poke(&import->segment->owners[to].ancestor_count, count);
}

static void copy_owners(struct import *import)
{
    const struct format1 *old = import->old;
    struct segment *segment = import->segment;
    uint32_t copied = 0;
    for (uint32_t slot = 1; slot < format1_entries(old, V1_SLOTS) && !import->error; slot++) {
        add_counters(&segment->slots[1].counters, &old->slots[slot].counters);
        if (occupant_state(peek(&old->owners[slot].occupant)) == SLOT_FREE)
            continue;
        uint64_t id = format1_live_owner(old, slot);
        if (!id)
            tally(&segment->header->recoveries, 1);
        else if (!(import->error = pool_reach(segment, POOL_OWNERS, copied + 1)))
            copy_owner(import, slot, import->slots[slot] = ++copied, id);
    }
    for (uint32_t slot = 1; copied && slot < format1_entries(old, V1_SLOTS); slot++) {
        if (import->slots[slot])
            copy_ancestors(import, slot, import->slots[slot]);
    }
}

/* ---- Nodes ---- */

/* Makes the node and its ancestors. NULL if the old tree is damaged there, or after an error. */
static struct shm_node *copy_node(struct import *import, uint32_t index, unsigned depth)
{
    const struct format1 *old = import->old;
    struct name name;
    if (import->error || !within(index, format1_entries(old, V1_NODES)) || depth > HLOCK_DEPTH_MAX)
        return NULL;
    if (import->nodes[index])
        return &import->segment->nodes[import->nodes[index]];
    uint32_t old_parent = peek(&old->names[index].parent);
    const struct shm_node *parent = old_parent ? copy_node(import, old_parent, depth + 1) : import->segment->nodes;
    if (!parent || !(peek(&old->nodes[index].word) & V1_IN_USE) || !read_name(&old->names[index].name, &name))
        return NULL;
    struct node_ref found = {0};
    uint32_t parent_index = node_index(import->segment, parent);
    if (!node_find(import->segment, parent_index, &name, &found) &&
        !(import->error = node_add(&import->latch, &found.node)))
        import->error = node_give_name(&import->latch, found.node, parent_index, &name, &found);
    if (import->error)
        return NULL;
    import->nodes[index] = node_index(import->segment, found.node);
    return found.node;
}

/* A mark that cannot be placed must not be lost. Says whether it is new. */
static bool copy_mark(struct import *import, uint32_t index)
{
    struct shm_node *node = copy_node(import, index, 1);
    if (!node)
        atomic_fetch_or(&import->segment->header->status, STATUS_ALL_MARKED);
    return node && mark_set(&import->latch, node);
}

static void leave_mark(struct import *import, uint32_t index)
{
    tally(&import->segment->header->marks, copy_mark(import, index));
}

static rights_set rights_today(uint32_t rights)
{
    return rights & RIGHT_W ? RIGHTS_ALL : rights & (uint32_t)V1_RIGHTS;
}

static uint32_t live_slot(const struct import *import, uint32_t slot)
{
    return import->slots[within(slot, format1_entries(import->old, V1_SLOTS))];
}

static void copy_resident(struct import *import, uint32_t index, uint64_t word)
{
    uint32_t slot = live_slot(import, (uint16_t)(word >> V1_RESIDENT_SHIFT));
    struct shm_node *node = slot ? copy_node(import, index, 1) : NULL;
    if (node) {
        atomic_fetch_or(&node->word, (uint64_t)slot << WORD_RESIDENT_SHIFT | rights_today((uint32_t)word));
        poke(&node->resident_since, peek(&import->old->nodes[index].resident_since));
    } else if (!slot && word & RIGHT_W) {
        leave_mark(import, index);
    }
}

/* Idle nodes are left behind. */
static void copy_nodes(struct import *import)
{
    const struct format1 *old = import->old;
    for (uint32_t index = 1; index <= peek(&old->header->nodes_used) && index < format1_entries(old, V1_NODES);
         index++) {
        if (peek(&old->nodes[index].marks) & MARK_HERE)
            copy_mark(import, index);
        uint64_t word = peek(&old->nodes[index].word);
        if (word & V1_RIGHTS)
            copy_resident(import, index, word);
    }
}

/* ---- Semaphores and cells ---- */

static void copy_value(struct shm_cell *cell, uint32_t stamp, const hlock_value *value)
{
    poke(&cell->copies[0].version, value->version);
    poke(&cell->copies[0].stamp, stamp);
    poke(&cell->copies[0].size, (uint32_t)value->size);
    words_store(cell->copies[0].words, value->bytes, value->size);
}

static void copy_semaphore(struct import *import, uint32_t index, const struct shm_cell *cell)
{
    const struct v1_semaphore *old = &import->old->semaphores[index];
    uint64_t spent = atomic_load(&old->spent);
    uint64_t posted = atomic_load(&old->posted);
    uint32_t stamp = (uint32_t)(posted >> SEMAPHORE_HIGH_SHIFT);
    struct name name;
    struct named_ref made;
    hlock_value value = {0};
    if (stamp % 2 == 0 || !read_name(&old->name, &name))
        return;
    if (cell)
        cell_read(cell, stamp, &value);
    if (cell && !value.version)
        return;
    import->error = named_create(&import->latch, cell ? CELL_NAMES : SEMAPHORE_NAMES, &name, old->initial, &made);
    if (import->error)
        return;
    atomic_fetch_or(&made.semaphore->posted, (uint32_t)(posted - spent - old->initial));
    if (cell)
        copy_value(cell_of(import->segment, made.semaphore), made.stamp, &value);
    import->semaphores[index] = semaphore_index(import->segment, made.semaphore);
}

static void copy_semaphores(struct import *import)
{
    const struct format1 *old = import->old;
    uint32_t last_named = format1_entries(old, V1_SEMAPHORES) - format1_entries(old, V1_CELLS);
    for (uint32_t index = 1; index < format1_entries(old, V1_SEMAPHORES) && !import->error; index++)
        copy_semaphore(import, index, index > last_named ? &old->cells[index - last_named] : NULL);
}

/* ---- Holds ---- */

static uint32_t semaphore_of(const struct import *import, const struct shm_hold *hold)
{
    return import->semaphores[within(hold->target, format1_entries(import->old, V1_SEMAPHORES))];
}

/* Its owner has used the permits up, whether or not the semaphore had come to count them. */
static void finish_spending(const struct import *import, const struct shm_hold *hold)
{
    uint32_t index = semaphore_of(import, hold);
    if (index &&
        peek(&import->old->semaphores[hold->target].spent) >> SEMAPHORE_HIGH_SHIFT != hold_spending_tag(hold)) {
        _Atomic uint64_t *spent = &import->segment->semaphores[index].spent;
        poke(spent, (uint32_t)(peek(spent) + hold->wanted));
    }
}

static uint32_t amount_of(const struct import *import, const struct shm_hold *hold, uint64_t word)
{
    if (hold->kind != KIND_LEASE)
        return (uint32_t)(word >> HOLD_AMOUNT_SHIFT);
    uint64_t leases = peek(&import->old->slots[hold->slot].leases);
    return (uint32_t)(leases >> (size_t)(hold - import->old->holds) % LEASES * LEASE_BITS & LEASE_RIGHTS);
}

/* A lease becomes a plain hold of what was held under it. */
static void copy_live_hold(struct import *import, const struct shm_hold *old, uint64_t word, uint32_t slot)
{
    bool on_node = hold_is_on_node(old);
    uint32_t amount = amount_of(import, old, word);
    enum hold_state state = hold_word_state(word) == HOLD_REFUSED ? HOLD_SETTLED : hold_word_state(word);
    if (!amount && state == HOLD_SETTLED)
        return;
    struct shm_node *node = on_node ? copy_node(import, old->target, 1) : NULL;
    uint32_t target = node ? node_index(import->segment, node) : on_node ? 0 : semaphore_of(import, old);
    struct shm_hold *hold =
        target ? hold_allocate(&import->latch, on_node ? KIND_LOCK : old->kind, slot, target) : NULL;
    if (!hold)
        return;
    hold->wanted = on_node ? rights_today(old->wanted) : old->wanted;
    hold->ticket = old->ticket;
    hold->rank = old->rank;
    hold->let_past = old->let_past;
    poke(&hold->held_since, peek(&old->held_since));
    poke(&hold->waiting_since, peek(&old->waiting_since));
    hold_store(hold, state, on_node ? rights_today(amount) : amount);
    hold_refresh(&import->latch, hold);
    if (node)
        gate_close(&import->latch, node);
}

static void copy_hold(struct import *import, const struct shm_hold *hold)
{
    uint64_t word = atomic_load(&hold->word);
    uint32_t slot = live_slot(import, hold->slot);
    if (hold_word_state(word) == HOLD_SPENT)
        finish_spending(import, hold);
    else if (slot && hold->kind <= KIND_SIGNAL && hold_word_state(word) < HOLD_SPENT)
        copy_live_hold(import, hold, word, slot);
    else if (hold->kind == KIND_LOCK && word >> HOLD_AMOUNT_SHIFT & RIGHT_W)
        leave_mark(import, hold->target);
}

/* Only a live owner's leases matter, since a lease is never of W. */
static void copy_holds(struct import *import)
{
    const struct format1 *old = import->old;
    uint32_t first_pooled = format1_entries(old, V1_SLOTS) * LEASES;
    uint64_t end = (uint64_t)first_pooled + peek(&old->header->holds_used);
    for (uint32_t index = LEASES; index < end && index < format1_entries(old, V1_HOLDS); index++) {
        if (index < first_pooled && !import->slots[index / LEASES])
            index += LEASES - 1;
        else if (hold_state(&old->holds[index]) != HOLD_FREE)
            copy_hold(import, &old->holds[index]);
    }
}

static void copy_header(const struct v1_header *old, struct shm_header *header)
{
    poke(&header->status, peek(&old->status) & (STATUS_DESTROYED | STATUS_ALL_MARKED));
    poke(&header->last_id, peek(&old->last_id));
    poke(&header->recoveries, peek(&old->recoveries));
    poke(&header->rebuilds, peek(&old->rebuilds));
    poke(&header->marks, peek(&old->marks));
}

int import_format1(const struct format1 *old, struct segment *segment)
{
    size_t slots = format1_entries(old, V1_SLOTS);
    size_t nodes = format1_entries(old, V1_NODES);
    uint32_t *maps = calloc(slots + nodes + format1_entries(old, V1_SEMAPHORES), sizeof *maps);
    if (!maps)
        return fail_no_memory();
    struct import import = {
        .old = old, .segment = segment, .slots = maps, .nodes = maps + slots, .semaphores = maps + slots + nodes};
    latch_try(&import.latch, segment, 0);
    copy_header(old->header, segment->header);
    copy_owners(&import);
    copy_nodes(&import);
    copy_semaphores(&import);
    copy_holds(&import);
    latch_release(&import.latch);
    free(maps);
    return import.error;
}
