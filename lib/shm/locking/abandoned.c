#include "lib/shm/locking/abandoned.h"

#include "lib/base/wording.h"
#include "lib/shm/arbiter/arbiter.h"
#include "lib/shm/locking/fast_path.h"
#include "lib/shm/owner/family.h"
#include "lib/shm/table/mark.h"

#include <errno.h>

static bool has_dead_descendant(struct owner *owner)
{
    struct segment *segment = owner->segment;
    bool found = false;
    for (uint32_t slot = 0; (slot = slot_next_descendant(segment, owner->slot_index, slot));)
        found |= slot_probe(segment, slot_occupant(segment, slot)) == OWNER_DEAD;
    return found;
}

/* Both kinds are probed, whatever the first finds, so that all the dead are declared. */
static bool has_dead_relative(struct owner *owner)
{
    bool found = owner->overlaps && family_has_dead_ancestor(owner);
    return (owner_has_children(owner) && has_dead_descendant(owner)) || found;
}

/* Taking the latch is enough to have the marks of the dead set. */
static int clear_the_dead(struct request *request)
{
    struct latch latch;
    int error = request_take_latch(request, &latch);
    if (!error)
        arbiter_leave(&latch);
    return error;
}

int abandoned_heed_ancestors(struct request *request)
{
    return request->owner->overlaps && family_has_dead_ancestor(request->owner) ? clear_the_dead(request) : 0;
}

int abandoned_heed_relatives(struct request *request)
{
    return has_dead_relative(request->owner) ? clear_the_dead(request) : 0;
}

/* The nodes are held, so none of them can be evicted and its mark moved. */
bool abandoned_applies(const struct entry *entry, uint64_t status)
{
    if (status & STATUS_ALL_MARKED || peek(&entry->node->marks))
        return true;
    for (const struct entry *above = entry->parent; above; above = above->parent) {
        if (peek(&above->node->marks) & MARK_HERE)
            return true;
    }
    return false;
}

int abandoned_declare(struct owner *owner, const struct entry *entry)
{
    if (!(entry->own & RIGHT_W))
        return fail_mark_unlocked(entry->path);
    struct latch latch;
    int error = arbiter_enter(&latch, owner->segment, owner->slot_index, LATCH_WAIT_MANAGING);
    if (error)
        return error;
    mark_leave(&latch, entry->node);
    arbiter_leave(&latch);
    return 0;
}

static bool is_under_own_write(const struct entry *entry)
{
    while (entry && !(entry->own & RIGHT_W))
        entry = entry->parent;
    return entry != NULL;
}

/* Under the latch no node is evicted, and no lookup misses. */
static bool find_from_the_top(const struct owner *owner, struct entry *entry)
{
    if (entry_is_resolved(entry))
        return true;
    return (!entry->parent || find_from_the_top(owner, entry->parent)) && entry_find_node(owner, entry);
}

/* With NULL, every mark. */
static int clear(struct owner *owner, struct entry *entry)
{
    /* A mark is left when a death is noticed. Only a relative can have died unnoticed under our own W. */
    if (!entry)
        slot_probe_all(owner->segment);
    else if (!has_dead_relative(owner) && !(segment_status(owner->segment) & STATUS_MARKED))
        return 0;
    struct latch latch;
    int error = arbiter_enter(&latch, owner->segment, owner->slot_index, LATCH_WAIT_MANAGING);
    if (error)
        return error;
    if (!entry || find_from_the_top(owner, entry))
        marks_clear(&latch, entry ? entry->node : NULL);
    arbiter_leave(&latch);
    return 0;
}

int abandoned_repair(struct owner *owner, struct entry *entry)
{
    if (entry && !is_under_own_write(entry))
        return fail_repair_unlocked(entry->path);
    return clear(owner, entry);
}
