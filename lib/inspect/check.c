/*
 * Checking the rules. Owners go on locking and unlocking under a checker's latch, so what looks wrong in the
 * census is looked at again, in a way that they cannot upset, before it is reported.
 */
#include "lib/inspect/check.h"

#include "lib/arbiter/queue.h"
#include "lib/base/error.h"
#include "lib/inspect/census.h"
#include "lib/inspect/inspection.h"
#include "lib/table/gate.h"
#include "lib/table/node.h"

#include <errno.h>
#include <inttypes.h>

int check_fail(const struct latch *latch, const char *table, uint32_t index, const char *fault)
{
    return fail(-EUCLEAN, "segment '%s' is damaged: %s %" PRIu32 " %s", latch->segment->name, table, index, fault);
}

int check_fail_at(const struct latch *latch, const struct shm_node *node, const char *fault)
{
    char room[PATH_ROOM];
    const char *path = node_path(latch->segment, node, room);
    if (!path)
        return check_fail(latch, "node", node_index(latch->segment, node), fault);
    return fail(-EUCLEAN, "segment '%s' is damaged: " QUOTED " %s", latch->segment->name, path, fault);
}

static rights_set rights_now(const hlock_segment *segment, const struct shm_node *node, uint32_t slot)
{
    uint64_t word = atomic_load(&node->word);
    rights_set rights = resident_slot(word) == slot ? resident_rights(word) : 0;
    FOR_EACH_HOLDER(hold, segment, &node->queue)
        rights |= hold->slot == slot ? hold_read(segment, hold).held : 0;
    return rights;
}

/* After this, what is held on the node can only weaken, until the latch is released. */
static void freeze(struct latch *latch, struct shm_node *node)
{
    atomic_store(&latch->segment->header->backlog, true);
    gate_close(latch, node);
    gate_revoke_leases(latch, node, RIGHTS_ALL);
}

static bool really_conflict(struct latch *latch, struct shm_node *node, uint32_t a, uint32_t b)
{
    const hlock_segment *segment = latch->segment;
    if (slot_ignores(segment, a, b) || slot_ignores(segment, b, a))
        return false;
    freeze(latch, node);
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
    const hlock_segment *segment = latch->segment;
    const struct shm_node *parent = node_parent(segment, node);
    if (!parent)
        return false;
    if (rights_cover(census_rights(census, node_index(segment, parent), holder->owner), intent_for(holder->amount)))
        return false;
    freeze(latch, node);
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

int check_rules(struct latch *latch)
{
    struct census census = {0};
    int error = census_take(latch->segment, &census);
    census_sort(&census);
    FOR_EACH_NODE(node, latch->segment) {
        if (!error)
            error = check_node(latch, &census, node);
    }
    census_free(&census);
    return error;
}

int check_segment(hlock_segment *segment)
{
    struct inspection inspection;
    int error = inspection_begin(&inspection, segment, LATCH_WAIT_MANAGING);
    if (error)
        return error;
    error = inspection.latch_error;
    if (!error)
        error = check_structure(&inspection.latch);
    if (!error)
        error = check_rules(&inspection.latch);
    inspection_end(&inspection);
    return error;
}
