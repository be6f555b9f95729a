#include "lib/shm/table/mark.h"

static bool is_marked(const struct shm_node *node)
{
    return (peek(&node->marks) & MARK_HERE) != 0;
}

static void publish_below(const struct segment *segment, struct shm_node *node)
{
    if (detail_of(segment, node)->marks_below)
        atomic_fetch_or(&node->marks, MARK_BELOW);
    else if (peek(&node->marks) & MARK_BELOW)
        atomic_fetch_and(&node->marks, (uint8_t)~MARK_BELOW);
}

static void publish_any(struct shm_header *header)
{
    if (header->marked_nodes)
        atomic_fetch_or(&header->status, STATUS_MARKED);
    else
        atomic_fetch_and(&header->status, ~STATUS_MARKED);
}

/* Counts a mark in, or out, above its node. */
static void count_above(const struct segment *segment, const struct shm_node *node, int change)
{
    segment->header->marked_nodes += (uint32_t)change;
    publish_any(segment->header);
    struct shm_node *above = node_parent(segment, node);
    for (unsigned depth = 1; above && depth < HLOCK_DEPTH_MAX; depth++, above = node_parent(segment, above)) {
        detail_of(segment, above)->marks_below += (uint32_t)change;
        publish_below(segment, above);
    }
}

static void add_to_list(const struct segment *segment, struct shm_node *node)
{
    uint32_t *first = &segment->header->first_marked;
    detail_of(segment, node)->marked = (struct shm_links){0, *first};
    if (*first)
        detail_of(segment, node_at(segment, *first))->marked.previous = node_index(segment, node);
    *first = node_index(segment, node);
}

static void remove_from_list(const struct segment *segment, const struct shm_node *node)
{
    struct shm_links links = detail_of(segment, node)->marked;
    *(links.previous ? &detail_of(segment, node_at(segment, links.previous))->marked.next
                     : &segment->header->first_marked) = links.next;
    if (links.next)
        detail_of(segment, node_at(segment, links.next))->marked.previous = links.previous;
}

bool mark_set(struct latch *latch, struct shm_node *node)
{
    if (is_marked(node))
        return false;
    count_above(latch->segment, node, +1);
    add_to_list(latch->segment, node);
    atomic_fetch_or(&node->marks, MARK_HERE);
    return true;
}

void mark_leave(struct latch *latch, struct shm_node *node)
{
    if (mark_set(latch, node))
        tally(&latch->segment->header->marks, 1);
}

static void mark_clear(struct latch *latch, struct shm_node *node)
{
    if (!is_marked(node))
        return;
    atomic_fetch_and(&node->marks, (uint8_t)~MARK_HERE);
    remove_from_list(latch->segment, node);
    count_above(latch->segment, node, -1);
}

void mark_merge_upward(struct latch *latch, struct shm_node *node)
{
    struct shm_node *parent = node_parent(latch->segment, node);
    if (parent)
        mark_set(latch, parent);
    else
        atomic_fetch_or(&latch->segment->header->status, STATUS_ALL_MARKED);
    mark_clear(latch, node);
}

static bool is_below(const struct segment *segment, const struct shm_node *node, const struct shm_node *top)
{
    for (unsigned depth = 0; node && node != top && depth < HLOCK_DEPTH_MAX; depth++)
        node = node_parent(segment, node);
    return node == top;
}

void marks_clear(struct latch *latch, struct shm_node *top)
{
    const struct segment *segment = latch->segment;
    if (top)
        mark_clear(latch, top);
    else
        atomic_fetch_and(&segment->header->status, ~STATUS_ALL_MARKED);
    const uint32_t *left = top ? &detail_of(segment, top)->marks_below : &segment->header->marked_nodes;
    uint32_t next = segment->header->first_marked;
    for (uint32_t steps = nodes_end(segment); next && *left && steps; steps--) {
        struct shm_node *node = node_at(segment, next);
        next = detail_of(segment, node)->marked.next;
        if (is_below(segment, node, top))
            mark_clear(latch, node);
    }
}

/* Counting only sets flags. None is cleared until all the counts are right. */
void marks_rebuild(struct latch *latch)
{
    const struct segment *segment = latch->segment;
    segment->header->marked_nodes = segment->header->first_marked = 0;
    FOR_EACH_NODE(node, segment)
        detail_of(segment, node)->marks_below = 0;
    FOR_EACH_NODE(node, segment) {
        if (is_marked(node)) {
            count_above(segment, node, +1);
            add_to_list(segment, node);
        }
    }
    FOR_EACH_NODE(node, segment)
        publish_below(segment, node);
    publish_any(segment->header);
}
