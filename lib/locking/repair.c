/* Clearing marks. */
#include "lib/locking/slow_path.h"
#include "lib/owner/family.h"
#include "lib/table/mark.h"

#include <errno.h>

static bool is_under_own_write(const struct entry *entry)
{
    while (entry && !(entry->own & RIGHT_W))
        entry = entry->parent;
    return entry != NULL;
}

/* Under the latch no node is evicted, and no lookup misses. */
static bool find_from_the_top(const hlock_owner *owner, struct entry *entry)
{
    if (entry_is_resolved(entry))
        return true;
    return (!entry->parent || find_from_the_top(owner, entry->parent)) && entry_find_node(owner, entry);
}

/* With NULL, every mark. */
static int clear(hlock_owner *owner, struct entry *entry)
{
    /* A mark is left when a death is noticed. Only a relative can have died unnoticed under our own W. */
    if (!entry)
        slot_probe_all(owner->segment);
    else if (!family_has_dead_relative(owner) && !(segment_status(owner->segment) & STATUS_MARKED))
        return 0;
    struct latch latch;
    int error = latch_take(&latch, owner->segment, &owner->presence, LATCH_WAIT_MANAGING);
    if (error)
        return error;
    if (!entry || find_from_the_top(owner, entry))
        marks_clear(&latch, entry ? entry->node : NULL);
    latch_release(&latch);
    return 0;
}

int hlock_repaired(hlock_owner *owner, const char *path)
{
    struct entry *entry;
    int error = owner_usable(owner);
    if (!error)
        error = entry_obtain(owner, path, &entry);
    if (error)
        return error;
    if (!is_under_own_write(entry))
        return fail(-EPERM, "to clear the marks at " QUOTED ", this owner must hold W on it or above it",
                    entry->path);
    return clear(owner, entry);
}

int hlock_repaired_all(hlock_owner *owner)
{
    int error = owner_usable(owner);
    return error ? error : clear(owner, NULL);
}
