#include "lib/locking/resolve.h"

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
void entry_adopt_node(const hlock_owner *owner, struct entry *entry, struct node_ref found)
{
    entry->node = found.node;
    entry->stamp = found.stamp;
    if (likely(entry->trail))
        poke(entry->trail, node_index(owner->segment, found.node));
    else
        widen_trail(&owner->slot->trail, node_index(owner->segment, found.node));
}

bool entry_find_node(const hlock_owner *owner, struct entry *entry)
{
    struct name name;
    struct node_ref found;
    uint32_t parent = entry_describe_node(owner, entry, &name);
    if (!node_find(owner->segment, parent, &name, &found))
        return false;
    entry_adopt_node(owner, entry, found);
    return true;
}
