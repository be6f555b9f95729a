#include "lib/shm/locking/status.h"

#include "lib/base/policy.h"
#include "lib/shm/arbiter/arbiter.h"
#include "lib/shm/arbiter/explain.h"
#include "lib/shm/owner/family.h"
#include "lib/shm/table/gate.h"

struct query {
    const char *path;
    hlock_mode mode;
    uint32_t parent; /* a slot, or 0 */
    size_t reached;  /* the length of the path of the last node looked at */
    bool marked;
    struct blockers blockers;
};

/* A new child ignores just what its parent does, and its parent's holds too, so the parent can stand in for it. */
static void find_blockers(struct latch *latch, struct query *query, struct shm_node *node, rights_set rights)
{
    bool converts = query->parent && family_rights(latch, node, query->parent);
    struct contender contender = {node, query->parent, rights,
                                  policy_rank(latch->segment->policy, rights, converts), NULL};
    contender_blockers(latch, &contender, BLOCKERS_ROOM + 1, &query->blockers);
    if (contender_may_barge(latch, &contender, &query->blockers))
        query->blockers.total = 0;
}

static void walk_down(struct latch *latch, struct query *query)
{
    const struct segment *segment = latch->segment;
    query->blockers.total = 0;
    query->marked = (segment_status(segment) & STATUS_ALL_MARKED) != 0;
    uint32_t parent = 0;
    for (const char *component = query->path; !query->blockers.total;) {
        const char *end = strchrnul(component, '/');
        struct name name;
        struct node_ref found;
        name_set(&name, component, (size_t)(end - component));
        if (!node_find(segment, parent, &name, &found))
            return;
        query->reached = (size_t)(end - query->path);
        query->marked |= (peek(&found.node->marks) & (*end ? MARK_HERE : MARK_HERE | MARK_BELOW)) != 0;
        find_blockers(latch, query, found.node, *end ? intent_for(rights_of(query->mode)) : rights_of(query->mode));
        if (!*end)
            return;
        parent = node_index(segment, found.node);
        component = end + 1;
    }
}

static int fail_busy(const struct segment *segment, const struct query *query)
{
    struct sentence *sentence = error_begin();
    sentence_add(sentence, "would have to wait for %s on " QUOTED, hlock_mode_name(query->mode), query->path);
    if (query->path[query->reached])
        sentence_add(sentence, ", at '%.*s'",
                     (int)(query->reached < QUOTED_ROOM ? query->reached : QUOTED_ROOM - 1), query->path);
    explain_blockers(sentence, segment, &query->blockers, AMOUNT_RIGHTS);
    return -EBUSY;
}

int lock_status(struct segment *segment, const char *path, hlock_mode mode, const char *parent_token)
{
    struct lineage lineage;
    int error = family_find_ancestors(segment, parent_token, &lineage);
    if (error)
        return error;
    for (uint32_t i = 0; i < lineage.count; i++)
        slot_probe(segment, lineage.ancestors[i]);
    struct query query = {.path = path, .mode = mode, .parent = lineage.count ? ref_slot(lineage.ancestors[0]) : 0};
    for (uint32_t fresh_starts = 0;;) {
        struct latch latch;
        error = arbiter_enter(&latch, segment, 0, LATCH_WAIT_TRYING);
        if (error)
            return error;
        walk_down(&latch, &query);
        arbiter_leave(&latch);
        if (!query.blockers.total)
            return query.marked && rights_of(mode) & RIGHT_R ? HLOCK_ABANDONED : HLOCK_OK;
        if (blockers_stand(segment, &query.blockers, &fresh_starts))
            return fail_busy(segment, &query);
    }
}
