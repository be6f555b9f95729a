#include "lib/shm/table/node.h"

#include "lib/shm/segment/growth.h"

static void link_in(const struct segment *segment, struct shm_node *node, const struct name *name)
{
    const struct index index = node_hash_index(segment);
    index_insert(&index, node_index(segment, node), node_key(peek(&node->parent), name));
    struct shm_node *parent = node_parent(segment, node);
    if (parent)
        detail_of(segment, parent)->children++;
}

int node_add(struct latch *latch, struct shm_node **node)
{
    struct segment *segment = latch->segment;
    uint32_t fresh = nodes_end(segment);
    int error = pool_reach(segment, POOL_NODES, fresh);
    if (error)
        return error;
    atomic_store(&segment->header->nodes_used, fresh);
    const struct index index = node_hash_index(segment);
    index_extend(&index);
    *node = &segment->nodes[fresh];
    return 0;
}

int node_give_name(struct latch *latch, struct shm_node *node, uint32_t parent, const struct name *name,
                   struct node_ref *named)
{
    struct segment *segment = latch->segment;
    struct shm_node_detail *detail = detail_of(segment, node);
    int error = words_for(name->length) > NAME_HEAD_WORDS
                    ? pool_reach(segment, POOL_NAME_TAILS, node_index(segment, node))
                    : 0;
    if (error)
        return error;
    /* Keeps the old stamp's end ahead of the new name, for node_is_named(). */
    atomic_thread_fence(memory_order_release);
    poke(&node->parent, parent);
    poke(&node->name_length, (uint8_t)name->length);
    for (size_t i = 0; i < words_for(name->length); i++)
        poke(node_name_word(segment, node, i), name->words[i]);
    poke(&detail->unleased_until, 0);
    poke(&detail->waits, 0);
    poke(&detail->wait_ns, 0);
    uint64_t stamp = (peek(&node->word) & WORD_STAMP) | WORD_IN_USE;
    /* Release: pairs with the first load of the word in node_is_named(). */
    atomic_store_explicit(&node->word, stamp | WORD_GATE, memory_order_release);
    link_in(segment, node, name);
    *named = (struct node_ref){node, stamp};
    return 0;
}

bool node_remove(struct latch *latch, struct shm_node *node)
{
    const struct segment *segment = latch->segment;
    uint64_t word = peek(&node->word) & ~(WORD_RESIDENT | WORD_RIGHTS);
    if (!atomic_compare_exchange_strong(&node->word, &word, (word & WORD_STAMP) + WORD_IN_USE))
        return false;
    const struct index index = node_hash_index(segment);
    index_remove(&index, node_index(segment, node));
    struct shm_node *parent = node_parent(segment, node);
    if (parent)
        detail_of(segment, parent)->children--;
    return true;
}

bool node_load_name(const struct segment *segment, const struct shm_node *node, struct name *name)
{
    struct shm_node *named = node_at(segment, node_index(segment, node));
    name->length = peek(&node->name_length);
    for (size_t i = 0; i < words_for(name->length); i++)
        name->words[i] = peek(node_name_word(segment, named, i));
    name->text[name->length] = '\0';
    name->hash = name_hash(name);
    return name->length && strlen(name->text) == name->length;
}

const char *node_path(const struct segment *segment, const struct shm_node *node, char room[PATH_ROOM])
{
    size_t start = PATH_ROOM;
    for (unsigned depth = 0; node; depth++, node = node_parent(segment, node)) {
        struct name name;
        if (depth == HLOCK_DEPTH_MAX || !node_in_use(node) || !node_load_name(segment, node, &name) ||
            name.length >= start)
            return NULL;
        room[--start] = depth ? '/' : '\0';
        start -= name.length;
        memcpy(room + start, name.text, name.length);
    }
    return start < PATH_ROOM ? room + start : NULL;
}

static void forget_derived(struct shm_node_detail *detail)
{
    detail->children = detail->nudged = 0;
    detail->queue = (struct shm_queue){0};
    memset(detail->holding, 0, sizeof detail->holding);
    memset(detail->wanting, 0, sizeof detail->wanting);
    detail->exempt_waiters = 0;
    detail->leased = 0;
}

void nodes_rebuild(struct latch *latch)
{
    const struct segment *segment = latch->segment;
    const struct index index = node_hash_index(segment);
    index_clear(&index);
    FOR_EACH_NODE(node, segment)
        forget_derived(detail_of(segment, node));
    FOR_EACH_NODE(node, segment) {
        struct name name;
        if (node_in_use(node) && node_load_name(segment, node, &name))
            link_in(segment, node, &name);
    }
}
