/*
 * Checking the rules. Owners go on locking and unlocking under a checker's latch, so what looks wrong in the
 * census is looked at again, in a way that they cannot upset, before it is reported.
 */
#include "lib/shm/inspect/check.h"

#include "lib/base/error.h"
#include "lib/shm/arbiter/queue.h"
#include "lib/shm/inspect/census.h"
#include "lib/shm/inspect/check_structure.h"
#include "lib/shm/inspect/inspection.h"
#include "lib/shm/table/gate.h"
#include "lib/shm/table/node.h"

#include <errno.h>

static rights_set rights_now(const struct segment *segment, const struct shm_node *node, uint32_t slot)
{
    uint64_t word = atomic_load(&node->word);
    rights_set rights = resident_slot(word) == slot ? resident_rights(word) : 0;
    FOR_EACH_HOLDER(hold, segment, &detail_of(segment, node)->queue)
        rights |= hold->slot == slot ? hold_read(segment, hold).held : 0;
    return rights;
}

static bool really_conflict(struct latch *latch, struct shm_node *node, uint32_t a, uint32_t b)
{
    const struct segment *segment = latch->segment;
    if (slot_ignores(segment, a, b) || slot_ignores(segment, b, a))
        return false;
    check_freeze(latch, node);
    return rights_conflict(rights_now(segment, node, a), rights_now(segment, node, b));
}

static int check_exclusion(struct latch *latch, struct shm_node *node, const struct census_row *rows,
                           size_t holders)
{
    rights_set so_far = 0;
    for (size_t i = 0; i < holders; so_far |= rows[i++].amount) {
        for (size_t j = 0; j < i && rights_conflict(rows[i].amount, so_far); j++) {
            if (rights_conflict(rows[i].amount, rows[j].amount) &&
                really_conflict(latch, node, ref_slot(rows[i].owner), ref_slot(rows[j].owner)))
                return check_fail_at(latch, node, "is held in conflicting modes");
        }
    }
    return 0;
}

static bool lacks_intent(struct latch *latch, const struct census *census, struct shm_node *node,
                         const struct census_row *holder)
{
    const struct segment *segment = latch->segment;
    const struct shm_node *parent = node_parent(segment, node);
    if (!parent)
        return false;
    if (rights_cover(census_rights(census, node_index(segment, parent), holder->owner), intent_for(holder->amount)))
        return false;
    check_freeze(latch, node);
    rights_set intents = rights_now(segment, parent, ref_slot(holder->owner));
    rights_set rights = rights_now(segment, node, ref_slot(holder->owner));
    return rights && !rights_cover(intents, intent_for(rights));
}

static int check_node(struct latch *latch, const struct census *census, struct shm_node *node)
{
    size_t count;
    const struct census_row *rows = census_find(census, true, node_index(latch->segment, node), &count);
    size_t holders = 0;
    for (; holders < count && !rows[holders].waiting; holders++) {
        if (lacks_intent(latch, census, node, &rows[holders]))
            return check_fail_at(latch, node, "is held without an intent on its parent");
    }
    return check_exclusion(latch, node, rows, holders);
}

static int check_rules(struct latch *latch)
{
    struct census census = {0};
    census_take(latch->segment, &census);
    int error = census.short_of_memory ? fail_no_memory() : 0;
    census_sort(&census);
    FOR_EACH_NODE(node, latch->segment) {
        if (!error)
            error = check_node(latch, &census, node);
    }
    census_free(&census);
    return error;
}

int check_segment(struct segment *segment)
{
    struct inspection inspection;
    inspection_begin(&inspection, segment, LATCH_WAIT_MANAGING);
    int error = inspection.latch_error;
    if (!error)
        error = check_structure(&inspection.latch);
    if (!error)
        error = check_rules(&inspection.latch);
    inspection_end(&inspection);
    if (error == -EUCLEAN && segment->is_copy && slot_occupant(segment, 1))
        return fail(-EBUSY,
                    "segment '%s' has format 1 and changed while it was read; check it when it is idle, or with "
                    "hlock 1.0.0",
                    segment->name);
    return error;
}
