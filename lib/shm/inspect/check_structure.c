#include "lib/shm/inspect/check_structure.h"

#include "lib/base/error.h"
#include "lib/shm/arbiter/queue.h"
#include "lib/shm/segment/slot.h"
#include "lib/shm/table/gate.h"
#include "lib/shm/table/named.h"
#include "lib/shm/table/node.h"

#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>

struct family_counts {
    uint32_t children, marks_below;
};

struct audit {
    struct latch *latch;
    const struct segment *segment;
    struct family_counts *nodes;
    uint64_t listed_holders, listed_waiters; /* found by walking the queues */
    uint32_t nodes_in_use, marked_nodes;
};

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

void check_freeze(struct latch *latch, struct shm_node *node)
{
    backlog_add(latch->segment, (struct chore){.kind = CHORE_NODE, .index = node_index(latch->segment, node)});
    gate_close(latch, node);
    gate_revoke_leases(latch, node, RIGHTS_ALL);
}

/* ---- Queues ---- */

static const char *queue_fault(struct audit *audit, const struct shm_queue *queue)
{
    const struct segment *segment = audit->segment;
    uint32_t previous = 0;
    FOR_EACH_HOLDER(hold, segment, queue) {
        if (hold_queue(segment, hold) != queue || !hold->counted || hold->holding.previous != previous)
            return "has a broken list of holders";
        previous = hold_index(segment, hold);
        audit->listed_holders++;
    }
    if (queue->holders.last != previous)
        return "has a broken list of holders";
    previous = 0;
    FOR_EACH_WAITER(waiter, segment, queue) {
        if (hold_queue(segment, waiter) != queue || !waiter->queued || waiter->waiting.previous != previous ||
            (previous && !hold_stands_before(hold_at(segment, previous), waiter)))
            return "has a broken queue";
        previous = hold_index(segment, waiter);
        audit->listed_waiters++;
    }
    return queue->waiters.last == previous ? NULL : "has a broken queue";
}

/* ---- Nodes ---- */

static const char *counts_fault(const struct segment *segment, const struct shm_node *node)
{
    struct shm_node_detail *detail = detail_of(segment, node);
    uint32_t holding[MODES] = {0};
    uint16_t wanting[MODES] = {0};
    uint32_t exempt = 0;
    rights_set leased = 0;
    rights_set wanted = 0;
    FOR_EACH_HOLDER(hold, segment, &detail->queue) {
        holding[mode_index(hold->counted)]++;
        leased |= hold_read(segment, hold).leased ? hold->wanted : 0;
    }
    FOR_EACH_WAITER(waiter, segment, &detail->queue) {
        wanting[mode_index(waiter->wanted)]++;
        wanted |= waiter->wanted;
        exempt += waiter->exempt;
    }
    if (memcmp(holding, detail->holding, sizeof holding) != 0 ||
        memcmp(wanting, detail->wanting, sizeof wanting) != 0 || exempt != detail->exempt_waiters ||
        !rights_cover(detail->leased, leased))
        return "has miscounted its holders or waiters";
    return rights_conflict(leased, wanted) ? "has an open lease that would pass its queue" : NULL;
}

static bool is_on_trail(const struct segment *segment, uint32_t slot, const struct shm_node *node)
{
    const struct shm_trail *trail = &slot_at(segment, slot)->trail;
    uint32_t index = node_index(segment, node);
    bool found = index >= peek(&trail->range_start) && index < peek(&trail->range_end);
    for (unsigned i = 0; i < TRAIL_NODES && !found; i++)
        found = peek(&trail->nodes[i]) == index;
    return found;
}

/* A resident may leave and come back while we read its trail. With the gate closed it can only leave. */
static bool has_lost_resident(struct latch *latch, struct shm_node *node)
{
    uint32_t slot = resident_slot(atomic_load(&node->word));
    if (!slot || is_on_trail(latch->segment, slot, node))
        return false;
    check_freeze(latch, node);
    slot = resident_slot(atomic_load(&node->word));
    return slot && !is_on_trail(latch->segment, slot, node) && resident_slot(atomic_load(&node->word));
}

static const char *word_fault(const struct segment *segment, const struct shm_node *node)
{
    struct shm_node_detail *detail = detail_of(segment, node);
    uint64_t word = atomic_load(&node->word);
    if (!resident_slot(word) != !resident_rights(word))
        return "has a resident with no rights, or rights with no resident";
    if (resident_slot(word) && !slot_occupant(segment, resident_slot(word)) && atomic_load(&node->word) == word &&
        !slot_occupant(segment, resident_slot(word)))
        return "is held by an owner that has gone";
    if (gate_rights(word) & excluded_by(node_counted_rights(detail)))
        return "would let in a mode that conflicts with a holder";
    if (detail->queue.waiters.first && !(word & WORD_QUEUED && (word & WORD_WAKE || detail->nudged)))
        return "has waiters that nobody would wake";
    return NULL;
}

static const char *name_fault(const struct segment *segment, const struct shm_node *node)
{
    struct name name;
    struct node_ref found;
    if (!node_load_name(segment, node, &name) || memchr(name.text, '/', name.length))
        return "has a bad name";
    if (!node_find(segment, peek(&node->parent), &name, &found) || found.node != node)
        return "cannot be found by its name, or shares it with another";
    return NULL;
}

static const char *count_in_ancestors(struct audit *audit, const struct shm_node *node)
{
    const struct segment *segment = audit->segment;
    bool marked = (peek(&node->marks) & MARK_HERE) != 0;
    audit->nodes_in_use++;
    audit->marked_nodes += marked;
    unsigned depth = 1;
    for (const struct shm_node *above = node_parent(segment, node); above; above = node_parent(segment, above)) {
        if (++depth > HLOCK_DEPTH_MAX || node_index(segment, above) >= nodes_end(segment) || !node_in_use(above))
            return "has a broken chain of parents";
        audit->nodes[node_index(segment, above)].children += depth == 2;
        audit->nodes[node_index(segment, above)].marks_below += marked;
    }
    return NULL;
}

static const char *node_fault(struct audit *audit, struct shm_node *node)
{
    struct shm_node_detail *detail = detail_of(audit->segment, node);
    if (!node_in_use(node)) {
        bool busy = peek(&node->word) & ~WORD_STAMP || peek(&node->marks) || detail->queue.holders.first ||
                    detail->queue.waiters.first;
        return busy ? "is free, but has something on it" : NULL;
    }
    const char *fault = count_in_ancestors(audit, node);
    fault = fault ? fault : name_fault(audit->segment, node);
    fault = fault ? fault : queue_fault(audit, &detail->queue);
    fault = fault ? fault : counts_fault(audit->segment, node);
    fault = fault ? fault : word_fault(audit->segment, node);
    return fault || !has_lost_resident(audit->latch, node) ? fault : "is missing from its resident's trail";
}

static uint64_t count_hashed_nodes(const struct audit *audit)
{
    const struct index index = node_hash_index(audit->segment);
    uint64_t count = 0;
    for (uint32_t bucket = 0; bucket <= 2 * index.used + 1; bucket++) {
        for (uint32_t entry = peek(&index.buckets[bucket]); entry && count <= audit->nodes_in_use; count++)
            entry = peek(&index_chain(&index, entry)->next);
    }
    return count;
}

static uint32_t count_listed_marks(const struct audit *audit)
{
    uint32_t count = 0;
    for (uint32_t index = audit->segment->header->first_marked; index && count <= audit->marked_nodes; count++) {
        const struct shm_node *node = node_at(audit->segment, index);
        if (!(peek(&node->marks) & MARK_HERE))
            return UINT32_MAX;
        index = detail_of(audit->segment, node)->marked.next;
    }
    return count;
}

static int check_nodes(struct audit *audit)
{
    const struct segment *segment = audit->segment;
    FOR_EACH_NODE(node, segment) {
        const char *fault = node_fault(audit, node);
        if (fault)
            return check_fail_at(audit->latch, node, fault);
    }
    FOR_EACH_NODE(node, segment) {
        const struct family_counts *counts = &audit->nodes[node_index(segment, node)];
        if (detail_of(segment, node)->children != counts->children ||
            detail_of(segment, node)->marks_below != counts->marks_below ||
            !(peek(&node->marks) & MARK_BELOW) != !counts->marks_below)
            return check_fail_at(audit->latch, node, "has miscounted the nodes or marks below it");
    }
    if (count_hashed_nodes(audit) != audit->nodes_in_use)
        return check_fail(audit->latch, "the index of its", audit->nodes_in_use, "nodes has stray entries");
    if (segment->header->marked_nodes != audit->marked_nodes || count_listed_marks(audit) != audit->marked_nodes ||
        !(segment_status(segment) & STATUS_MARKED) != !audit->marked_nodes)
        return check_fail(audit->latch, "its", audit->marked_nodes, "marks are miscounted");
    return 0;
}

/* ---- Semaphores ---- */

static const char *numbers_fault(struct audit *audit, const struct shm_semaphore *semaphore)
{
    uint64_t end = 0;
    FOR_EACH_HOLDER(run, audit->segment, &semaphore->numbers) {
        if (run->wanted < end)
            return "has given a number out twice";
        end = (uint64_t)run->wanted + run->counted;
    }
    return queue_fault(audit, &semaphore->numbers);
}

/* A resize can leave more lent than exist, so that is no fault. */
static const char *loans_fault(struct audit *audit, const struct shm_semaphore *semaphore)
{
    uint64_t lent = 0;
    bool leased = false;
    FOR_EACH_HOLDER(hold, audit->segment, &semaphore->queue) {
        lent += hold->counted;
        leased |= hold_read(audit->segment, hold).leased;
    }
    if (lent != semaphore->lent || lent > HLOCK_PERMITS_MAX || peek(&semaphore->size) > HLOCK_PERMITS_MAX)
        return "has miscounted the permits that it has lent";
    if (leased && (!semaphore->leased || semaphore->queue.waiters.first))
        return "has an open lease that would pass its queue";
    return queue_fault(audit, &semaphore->queue);
}

static const char *semaphore_fault(struct audit *audit, enum name_space space,
                                   const struct shm_semaphore *semaphore)
{
    struct name name;
    struct named_ref found;
    if (!semaphore_in_use(semaphore))
        return semaphore->queue.holders.first || semaphore->queue.waiters.first || semaphore->numbers.holders.first
                   ? "is free, but has users"
                   : NULL;
    if (!name_load(&name, &semaphore->name))
        return "has a bad name";
    if (!named_find(audit->segment, space, &name, &found) || found.semaphore != semaphore)
        return "cannot be found by its name, or shares it with another";
    const char *fault = loans_fault(audit, semaphore);
    return fault ? fault : numbers_fault(audit, semaphore);
}

static int check_semaphores(struct audit *audit, enum name_space space)
{
    struct named_range range = named_range_of(audit->segment, space);
    for (const struct shm_semaphore *semaphore = range.first; semaphore < range.end; semaphore++) {
        const char *fault = semaphore_fault(audit, space, semaphore);
        if (fault)
            return check_fail(audit->latch, "semaphore", semaphore_index(audit->segment, semaphore), fault);
    }
    return 0;
}

/* ---- Holds ---- */

static const char *hold_fault(const struct segment *segment, const struct shm_hold *hold)
{
    /* The occupant is read first: an owner lets go before it leaves. */
    bool has_owner = slot_occupant(segment, hold->slot) != 0;
    struct hold_view view = hold_read(segment, hold);
    if (view.state == HOLD_FREE)
        return hold->counted || hold->queued ? "is free, but is counted" : NULL;
    bool is_lease = hold_index(segment, hold) < first_pooled_hold(segment);
    if (view.state > HOLD_SPENT || hold->kind > KIND_NUMBERS || is_lease != hold_is_lease(hold))
        return "is of no known kind or state";
    if (!has_owner && view.state != HOLD_SPENT && (view.reserved || view.state != HOLD_SETTLED))
        return "belongs to an owner that has gone";
    bool covered =
        hold_is_on_node(hold) ? rights_cover(hold->counted, view.reserved) : hold->counted >= view.reserved;
    return covered && (hold->queued || view.state != HOLD_WAITING) ? NULL : "is missing from its node or semaphore";
}

static uint32_t count_free_list(const struct segment *segment)
{
    uint32_t count = 0;
    FOR_EACH_IN(hold, segment, segment->header->free_holds, false) {
        if (hold_state(hold) != HOLD_FREE)
            return UINT32_MAX;
        count++;
    }
    return count;
}

static uint32_t count_owners_lists(const struct segment *segment, uint32_t most)
{
    uint32_t count = 0;
    FOR_EACH_SLOT(slot, segment) {
        for (uint32_t index = segment->owners[slot].first_hold; index;
             index = hold_siblings(segment, index)->next) {
            if (++count > most || hold_at(segment, index)->slot != slot)
                return UINT32_MAX;
        }
    }
    return count;
}

static int check_holds(const struct audit *audit)
{
    const struct segment *segment = audit->segment;
    uint64_t counted = 0;
    uint64_t queued = 0;
    uint32_t free_in_pool = 0;
    FOR_EACH_HOLD(hold, segment) {
        const char *fault = hold_fault(segment, hold);
        if (fault)
            return check_fail(audit->latch, "hold", hold_index(segment, hold), fault);
        counted += hold->counted != 0;
        queued += hold->queued;
        free_in_pool += hold_state(hold) == HOLD_FREE && hold_index(segment, hold) >= first_pooled_hold(segment);
    }
    if (counted != audit->listed_holders || queued != audit->listed_waiters)
        return check_fail(audit->latch, "not all of its", (uint32_t)(counted + queued),
                          "holds and waits are listed");
    if (count_free_list(segment) != free_in_pool)
        return check_fail(audit->latch, "the list of its", free_in_pool, "free holds is broken");
    uint32_t in_use = holds_end(segment) - first_pooled_hold(segment) - free_in_pool;
    if (count_owners_lists(segment, in_use) != in_use)
        return check_fail(audit->latch, "not all of its", in_use, "holds are in their owners' lists");
    return 0;
}

int check_structure(struct latch *latch)
{
    const struct segment *segment = latch->segment;
    if (peek(&segment->header->nodes_used) >= segment->node_count)
        return check_fail(latch, "it claims", peek(&segment->header->nodes_used),
                          "nodes, more than it has room for");
    struct audit audit = {.latch = latch, .segment = segment};
    audit.nodes = calloc(nodes_end(segment), sizeof *audit.nodes);
    int error = audit.nodes ? check_nodes(&audit) : fail_no_memory();
    if (!error)
        error = check_semaphores(&audit, SEMAPHORE_NAMES);
    if (!error)
        error = check_semaphores(&audit, CELL_NAMES);
    if (!error)
        error = check_holds(&audit);
    free(audit.nodes);
    return error;
}
