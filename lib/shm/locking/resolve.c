#include "lib/shm/locking/resolve.h"

#include "lib/shm/arbiter/arbiter.h"

/* The start first: a range whose end is 0 is empty, whatever its start. */
static void widen_trail(struct shm_trail *trail, uint32_t index)
{
    uint32_t end = peek(&trail->range_end);
    if (!end || index < peek(&trail->range_start))
        poke(&trail->range_start, index);
    if (index >= end)
        poke(&trail->range_end, index + 1);
}

/* The compare-and-swap that makes the owner a resident publishes these stores. */
void entry_adopt_node(const struct owner *owner, struct entry *entry, struct node_ref found)
{
    entry->node = found.node;
    entry->stamp = found.stamp;
    if (likely(entry->trail))
        poke(entry->trail, node_index(owner->segment, found.node));
    else
        widen_trail(&owner->slot->trail, node_index(owner->segment, found.node));
}

bool entry_find_node(const struct owner *owner, struct entry *entry)
{
    struct name name;
    struct node_ref found;
    uint32_t parent = entry_describe_node(owner, entry, &name);
    name.hash = name_hash(&name);
    if (!node_find(owner->segment, parent, &name, &found))
        return false;
    entry_adopt_node(owner, entry, found);
    return true;
}

int entry_obtain_node(struct latch *latch, struct owner *owner, struct entry *entry)
{
    struct name name;
    struct node_ref found;
    uint32_t parent = entry_describe_node(owner, entry, &name);
    name.hash = name_hash(&name);
    int error = node_obtain(latch, &owner->maker, parent, &name, &found);
    if (!error)
        entry_adopt_node(owner, entry, found);
    return error;
}

static NEVER_INLINE bool make_node(struct owner *owner, struct entry *entry)
{
    struct latch latch;
    if (!arbiter_try(&latch, owner->segment, owner->slot_index))
        return false;
    int error = entry_obtain_node(&latch, owner, entry);
    arbiter_leave(&latch);
    return !error;
}

/* The entry's node is a guess, or the node that it once had. */
bool entry_reach_node(struct owner *owner, struct entry *entry)
{
    struct name name;
    struct node_ref found;
    if (!entry->is_new) {
        uint32_t parent = entry_describe_node(owner, entry, &name);
        if (entry->node != owner->segment->nodes &&
            node_is_named(owner->segment, entry->node, parent, &name, &found)) {
            entry_adopt_node(owner, entry, found);
            return true;
        }
        if (entry_find_node(owner, entry))
            return true;
    }
    entry->is_new = false;
    return make_node(owner, entry);
}
