#include "lib/table/node.h"

#include "lib/table/gate.h"
#include "lib/table/mark.h"

/* How far to look for an unmarked node to evict, once a marked one would do. */
#define MARK_SPARING_STEPS 1024

/* In a full table, one new node in so many displaces an old one, if that is found in so many steps. */
#define NODES_PER_KEEPER 16
#define KEEPER_STEPS 16

static uint32_t key_of(uint32_t parent, uint32_t name_hash)
{
    return name_hash + parent * UINT32_C(0x9e3779b1);
}

static _Atomic uint32_t *bucket_of(const hlock_segment *segment, uint32_t key)
{
    return &segment->buckets[key & (segment->bucket_count - 1)];
}

static bool is_named(const hlock_segment *segment, uint32_t index, uint32_t parent, const struct name *name,
                     struct node_ref *found)
{
    const struct shm_node_name *named = &segment->names[index];
    struct shm_node *node = &segment->nodes[index];
    uint64_t stamp = atomic_load(&node->word) & WORD_STAMP;
    bool matches = stamp & WORD_IN_USE && peek(&named->parent) == parent && name_matches(&named->name, name);
    /* Pairs with the fence in give_name(): if we read any of a newer name, we see its stamp here. */
    atomic_thread_fence(memory_order_acquire);
    if (!matches || (peek(&node->word) & WORD_STAMP) != stamp)
        return false;
    *found = (struct node_ref){node, stamp};
    return true;
}

bool node_find(const hlock_segment *segment, uint32_t parent, const struct name *name, struct node_ref *found)
{
    uint32_t key = key_of(parent, name->hash);
    uint32_t index = peek(bucket_of(segment, key));
    for (uint32_t steps = segment->node_count; within(index, segment->node_count) && steps; steps--) {
        if (peek(&segment->chains[index].key) == key && is_named(segment, index, parent, name, found))
            return true;
        index = peek(&segment->chains[index].next);
    }
    return false;
}

static void link_in(const hlock_segment *segment, struct shm_node *node)
{
    uint32_t index = node_index(segment, node);
    uint32_t key = key_of(peek(&segment->names[index].parent), peek(&segment->names[index].name.hash));
    _Atomic uint32_t *bucket = bucket_of(segment, key);
    poke(&segment->chains[index].key, key);
    poke(&segment->chains[index].next, peek(bucket));
    poke(bucket, index);
    struct shm_node *parent = node_parent(segment, node);
    if (parent)
        parent->children++;
}

static void link_out(const hlock_segment *segment, struct shm_node *node)
{
    uint32_t index = node_index(segment, node);
    _Atomic uint32_t *link = bucket_of(segment, peek(&segment->chains[index].key));
    for (uint32_t steps = segment->node_count; peek(link) && peek(link) != index && steps; steps--)
        link = &chain_at(segment, peek(link))->next;
    poke(link, peek(&segment->chains[index].next));
    struct shm_node *parent = node_parent(segment, node);
    if (parent)
        parent->children--;
}

/* ---- Eviction ---- */

/* Takes back the leases of a node that has nothing else on it. */
static bool is_idle(struct latch *latch, struct shm_node *node)
{
    if (node->children || node->queue.waiters.first || resident_slot(peek(&node->word)))
        return false;
    gate_revoke_leases(latch, node, RIGHTS_ALL);
    FOR_EACH_HOLDER(hold, latch->segment, &node->queue) {
        hold_refresh(latch, hold);
        if (hold->counted)
            return false;
    }
    return true;
}

static bool evict(struct latch *latch, struct shm_node *node)
{
    if (peek(&node->marks) & MARK_HERE && !resident_slot(gate_close(latch, node)))
        mark_merge_upward(latch, node);
    uint64_t word = peek(&node->word) & ~(WORD_RESIDENT | WORD_RIGHTS);
    if (peek(&node->marks) ||
        !atomic_compare_exchange_strong(&node->word, &word, (word & WORD_STAMP) + WORD_IN_USE))
        return false;
    link_out(latch->segment, node);
    return true;
}

static struct shm_node *advance_hand(const hlock_segment *segment)
{
    uint32_t next = within(segment->header->eviction_hand + 1, segment->node_count);
    segment->header->eviction_hand = next ? next : 1;
    return &segment->nodes[segment->header->eviction_hand];
}

static bool evict_if_unmarked(struct latch *latch, struct shm_node *node)
{
    return !node_in_use(node) || (!peek(&node->marks) && is_idle(latch, node) && evict(latch, node));
}

/*
 * A stream of names that never come back should not flush the table, nor drag all of it through the caches. So an
 * owner mostly reuses the node that it made last. A name that does keep coming back soon gets a place.
 */
static struct shm_node *evict_cheaply(struct latch *latch, struct node_maker *maker)
{
    for (unsigned step = 0; maker->made % NODES_PER_KEEPER == 0 && step < KEEPER_STEPS; step++) {
        struct shm_node *node = advance_hand(latch->segment);
        if (evict_if_unmarked(latch, node))
            return node;
    }
    struct shm_node *last = maker->last.node;
    bool unchanged = last && (peek(&last->word) & WORD_STAMP) == maker->last.stamp && !peek(&last->waits);
    return unchanged && evict_if_unmarked(latch, last) ? last : NULL;
}

static struct shm_node *evict_in_one_lap(struct latch *latch)
{
    struct shm_node *marked = NULL;
    for (uint32_t step = 1; step < latch->segment->node_count && !(marked && step > MARK_SPARING_STEPS); step++) {
        struct shm_node *node = advance_hand(latch->segment);
        if (evict_if_unmarked(latch, node))
            return node;
        if (peek(&node->marks) && is_idle(latch, node))
            marked = node;
    }
    return marked && evict(latch, marked) ? marked : NULL;
}

/* Owners that move from node to node can make each look busy in turn, so stop them before giving up. */
static struct shm_node *evict_with_gates_closed(struct latch *latch)
{
    atomic_store(&latch->segment->header->backlog, true); /* has them opened again */
    FOR_EACH_NODE(node, latch->segment) {
        if (node_in_use(node) && !node->children) {
            gate_close(latch, node);
            gate_revoke_leases(latch, node, RIGHTS_ALL);
        }
    }
    return evict_in_one_lap(latch);
}

static struct shm_node *find_room(struct latch *latch, struct node_maker *maker)
{
    const hlock_segment *segment = latch->segment;
    uint32_t fresh = nodes_end(segment);
    if (fresh < segment->node_count) {
        poke(&segment->header->nodes_used, fresh);
        return &segment->nodes[fresh];
    }
    struct shm_node *node = evict_cheaply(latch, maker);
    node = node ? node : evict_in_one_lap(latch);
    return node ? node : evict_with_gates_closed(latch);
}

static struct node_ref give_name(const hlock_segment *segment, struct shm_node *node, uint32_t parent,
                                 const struct name *name)
{
    struct shm_node_name *named = &segment->names[node_index(segment, node)];
    /* Keeps the old stamp's end ahead of the new name, for is_named(). */
    atomic_thread_fence(memory_order_release);
    poke(&named->parent, parent);
    name_store(&named->name, name);
    poke(&node->unleased_until, 0);
    poke(&node->waits, 0);
    poke(&node->wait_ns, 0);
    uint64_t stamp = (peek(&node->word) & WORD_STAMP) | WORD_IN_USE;
    /* Release: pairs with the first load of the word in is_named(). */
    atomic_store_explicit(&node->word, stamp | WORD_GATE, memory_order_release);
    link_in(segment, node);
    return (struct node_ref){node, stamp};
}

int node_obtain(struct latch *latch, struct node_maker *maker, uint32_t parent, const struct name *name,
                struct node_ref *obtained)
{
    const hlock_segment *segment = latch->segment;
    if (node_find(segment, parent, name, obtained))
        return 0;
    struct shm_node *node = find_room(latch, maker);
    if (!node)
        return segment_fail_full(segment, "locks", segment->node_count - 1);
    *obtained = maker->last = give_name(segment, node, parent, name);
    maker->made++;
    return 0;
}

const char *node_path(const hlock_segment *segment, const struct shm_node *node, char room[PATH_ROOM])
{
    size_t start = PATH_ROOM;
    for (unsigned depth = 0; node; depth++, node = node_parent(segment, node)) {
        struct name name;
        if (depth == HLOCK_DEPTH_MAX || !node_in_use(node) ||
            !name_load(&name, &segment->names[node_index(segment, node)].name) || name.length >= start)
            return NULL;
        room[--start] = depth ? '/' : '\0';
        start -= name.length;
        memcpy(room + start, name.text, name.length);
    }
    return start < PATH_ROOM ? room + start : NULL;
}

void nodes_rebuild(struct latch *latch)
{
    const hlock_segment *segment = latch->segment;
    for (uint32_t i = 0; i < segment->bucket_count; i++)
        poke(&segment->buckets[i], 0);
    FOR_EACH_NODE(node, segment) {
        node->children = node->nudged = 0;
        node->queue = (struct shm_queue){0};
        memset(node->holding, 0, sizeof node->holding);
        memset(node->wanting, 0, sizeof node->wanting);
        node->exempt_waiters = 0;
        node->leased = 0;
    }
    FOR_EACH_NODE(node, segment) {
        if (node_in_use(node))
            link_in(segment, node);
    }
}
