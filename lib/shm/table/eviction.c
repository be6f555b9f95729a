#include "lib/shm/table/eviction.h"

#include "lib/shm/segment/backlog.h"
#include "lib/shm/table/gate.h"
#include "lib/shm/table/mark.h"

/* In a full table, one new node in so many displaces an old one, if that is found in so many steps. */
#define NODES_PER_KEEPER 16
#define KEEPER_STEPS 16

#define STEPS_PER_LATCH 1024

/* Closing every gate takes too long under the latch in a table that is larger than this. */
#define MOST_GATES_TO_CLOSE 32768

/* Takes back the leases of a node that has nothing else on it. */
static bool is_idle(struct latch *latch, struct shm_node *node)
{
    struct shm_node_detail *detail = detail_of(latch->segment, node);
    if (detail->children || detail->queue.waiters.first || resident_slot(peek(&node->word)))
        return false;
    gate_revoke_leases(latch, node, RIGHTS_ALL);
    FOR_EACH_HOLDER(hold, latch->segment, &detail->queue) {
        hold_refresh(latch, hold);
        if (hold->counted)
            return false;
    }
    return true;
}

static bool evict_if_unmarked(struct latch *latch, struct shm_node *node)
{
    return !node_in_use(node) || (!peek(&node->marks) && is_idle(latch, node) && node_remove(latch, node));
}

static bool evict_marked(struct latch *latch, struct shm_node *node)
{
    if (!node_in_use(node) || !is_idle(latch, node) || resident_slot(gate_close(latch, node)))
        return false;
    if (peek(&node->marks) & MARK_HERE)
        mark_merge_upward(latch, node);
    return node_remove(latch, node);
}

static uint32_t node_goal(const struct segment *segment)
{
    uint32_t goal =
        segment->header->node_goal > segment->idle_nodes ? segment->header->node_goal : segment->idle_nodes;
    return goal < segment->node_count ? goal : segment->node_count - 1;
}

static bool is_below_goal(const struct segment *segment)
{
    return nodes_end(segment) <= node_goal(segment);
}

static struct shm_node *advance_hand(const struct segment *segment)
{
    struct shm_header *header = segment->header;
    uint32_t used = nodes_end(segment) - 1;
    if (header->eviction_hand++ >= used) {
        if (header->busy_in_lap > used / 2)
            header->node_goal = used + used / 2 + 1;
        header->eviction_hand = 1;
        header->busy_in_lap = 0;
    }
    return &segment->nodes[header->eviction_hand];
}

/* A node that is kept only by idle children does not count as busy: it will be free in a later lap. */
static struct shm_node *turn_hand(struct latch *latch, uint32_t steps)
{
    struct shm_header *header = latch->segment->header;
    for (; steps; steps--) {
        struct shm_node *node = advance_hand(latch->segment);
        if (evict_if_unmarked(latch, node))
            return node;
        header->fruitless_steps++;
        header->busy_in_lap += resident_slot(peek(&node->word)) ||
                               detail_of(latch->segment, node)->queue.holders.first || peek(&node->marks);
        if (peek(&node->marks) && is_idle(latch, node))
            header->idle_marked = header->eviction_hand;
    }
    return NULL;
}

/*
 * A stream of names that never come back should not flush the table, nor drag all of it through the caches. So an
 * owner mostly reuses the node that it made last. A name that does keep coming back soon gets a place.
 */
static struct shm_node *evict_cheaply(struct latch *latch, struct node_maker *maker)
{
    struct shm_node *old = maker->made % NODES_PER_KEEPER == 0 ? turn_hand(latch, KEEPER_STEPS) : NULL;
    if (old)
        return old;
    struct shm_node *last = maker->last.node;
    bool unchanged = last && (peek(&last->word) & WORD_STAMP) == maker->last.stamp &&
                     !peek(&detail_of(latch->segment, last)->waits);
    return unchanged && evict_if_unmarked(latch, last) ? last : NULL;
}

/* Owners that move from node to node can make each look busy in turn, so stop them before giving up. */
static struct shm_node *evict_with_gates_closed(struct latch *latch)
{
    const struct segment *segment = latch->segment;
    if (nodes_end(segment) > MOST_GATES_TO_CLOSE)
        return NULL;
    backlog_add_everything(segment); /* has them opened again */
    FOR_EACH_NODE(node, segment) {
        if (node_in_use(node) && !detail_of(segment, node)->children) {
            gate_close(latch, node);
            gate_revoke_leases(latch, node, RIGHTS_ALL);
        }
    }
    return turn_hand(latch, nodes_end(segment) - 1);
}

/* A mark spreads when it is merged, so that comes last, when a whole lap has found nothing else. */
static struct shm_node *evict_as_last_resort(struct latch *latch)
{
    struct shm_node *node = evict_with_gates_closed(latch);
    struct shm_node *marked = node_at(latch->segment, latch->segment->header->idle_marked);
    return node || !evict_marked(latch, marked) ? node : marked;
}

static int find_room(struct latch *latch, struct node_maker *maker, struct shm_node **node)
{
    const struct segment *segment = latch->segment;
    uint32_t used = nodes_end(segment) - 1;
    int growth_error = is_below_goal(segment) ? node_add(latch, node) : 0;
    if (*node || !used)
        return growth_error;
    *node = evict_cheaply(latch, maker);
    if (!*node)
        *node = turn_hand(latch, used < STEPS_PER_LATCH ? used : STEPS_PER_LATCH);
    if (*node)
        return 0;
    if (segment->header->fruitless_steps < used)
        return -EAGAIN;
    if (!growth_error && used + 1 < segment->node_count) {
        segment->header->node_goal = used + used / 2 + 1;
        return -EAGAIN;
    }
    *node = evict_as_last_resort(latch);
    if (*node)
        return 0;
    return growth_error ? growth_error : segment_fail_full(segment, "locks", used);
}

int node_obtain(struct latch *latch, struct node_maker *maker, uint32_t parent, const struct name *name,
                struct node_ref *obtained)
{
    struct shm_header *header = latch->segment->header;
    if (node_find(latch->segment, parent, name, obtained))
        return 0;
    struct shm_node *node = NULL;
    int error = find_room(latch, maker, &node);
    if (error != -EAGAIN)
        header->fruitless_steps = header->idle_marked = 0;
    if (!error)
        error = node_give_name(latch, node, parent, name, obtained);
    if (error)
        return error;
    maker->last = *obtained;
    maker->made++;
    return 0;
}
