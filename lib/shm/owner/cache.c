#include "lib/shm/owner/cache.h"

#include "lib/base/error.h"
#include "lib/base/hash.h"
#include "lib/base/path.h"
#include "lib/base/text.h"
#include "lib/shm/owner/lease.h"
#include "lib/shm/owner/owner.h"
#include "lib/shm/table/node.h"

#include <errno.h>
#include <stdlib.h>

/* Most lookups of random rows miss, and a bucket that is nearly always empty is a branch that is predicted. */
#define BUCKETS_PER_ENTRY 16
#define FEWEST_BUCKETS 64

static bool add_block(struct entry_cache *cache)
{
    struct entry_block *block = malloc(sizeof *block);
    if (!block)
        return false;
    block->next = cache->blocks;
    block->used = 0;
    cache->blocks = block;
    return true;
}

void entry_cache_open(struct owner *owner)
{
    owner->first_block.next = NULL;
    owner->first_block.used = 0;
    memset(owner->first_buckets, 0, FEWEST_BUCKETS * sizeof(struct entry *));
    owner->entries = (struct entry_cache){
        .buckets = owner->first_buckets, .bucket_mask = FEWEST_BUCKETS - 1, .blocks = &owner->first_block};
}

static void free_long_path(struct entry *entry)
{
    if (entry->path != entry->short_path)
        free(entry->path);
}

static void free_buckets(struct owner *owner)
{
    if (owner->entries.buckets != owner->first_buckets)
        free(owner->entries.buckets);
}

void entry_cache_close(struct owner *owner)
{
    struct entry_cache *cache = &owner->entries;
    while (cache->blocks) {
        struct entry_block *block = cache->blocks;
        cache->blocks = block->next;
        for (size_t i = 0; i < block->used; i++)
            free_long_path(&block->entries[i]);
        if (block != &owner->first_block)
            free(block);
    }
    free_buckets(owner);
    cache->recent = NULL;
}

/* A cache that once held a large transaction would go on costing memory, cache misses and a wide trail. */
static NEVER_INLINE void start_afresh(struct owner *owner)
{
    for (unsigned lease = 0; lease < NODE_LEASES; lease++) {
        if (owner->leased[lease])
            lease_give_up(owner, owner->leased[lease]);
    }
    entry_cache_close(owner);
    entry_cache_open(owner);
    poke(&owner->slot->trail.range_end, 0);
}

void entry_pin(struct entry_cache *cache, struct entry *entry)
{
    if (entry && entry->pins++ == 0)
        cache->pinned++;
}

void entry_unpin(struct entry_cache *cache, struct entry *entry)
{
    if (entry && --entry->pins == 0)
        cache->pinned--;
}

static ALWAYS_INLINE struct entry *find(const struct entry_cache *cache, const char *path, size_t length,
                                        uint32_t hash)
{
    struct entry *entry = cache->buckets[hash & cache->bucket_mask];
    while (entry && (entry->hash != hash || entry->length != length || !text_equals(entry->path, path, length)))
        entry = entry->next_in_bucket;
    return entry;
}

static void link_in(struct entry_cache *cache, struct entry *entry)
{
    struct entry **bucket = &cache->buckets[entry->hash & cache->bucket_mask];
    entry->next_in_bucket = *bucket;
    *bucket = entry;
}

static void link_out(struct entry_cache *cache, const struct entry *entry)
{
    struct entry **link = &cache->buckets[entry->hash & cache->bucket_mask];
    while (*link != entry)
        link = &(*link)->next_in_bucket;
    *link = entry->next_in_bucket;
}

/* Past the buckets that come with the owner, one for each entry will do. */
static bool is_crowded(const struct entry_cache *cache)
{
    return cache->size * (cache->bucket_mask < FIRST_BUCKETS - 1 ? BUCKETS_PER_ENTRY : 1) > cache->bucket_mask;
}

/* With no memory for more buckets, the chains just get longer. */
static void spread_out(struct owner *owner)
{
    struct entry_cache *cache = &owner->entries;
    size_t size = 2 * (cache->bucket_mask + 1) * sizeof(struct entry *);
    struct entry **buckets = size <= sizeof owner->first_buckets ? owner->first_buckets : malloc(size);
    if (!buckets)
        return;
    free_buckets(owner);
    memset(buckets, 0, size);
    cache->buckets = buckets;
    cache->bucket_mask = 2 * cache->bucket_mask + 1;
    for (size_t i = 0; i < cache->size; i++, cache->hand = cache->hand->next_in_ring)
        link_in(cache, cache->hand);
}

static NEVER_INLINE struct entry *take_fresh(struct owner *owner)
{
    struct entry_cache *cache = &owner->entries;
    if (cache->blocks->used == BLOCK_ENTRIES && !add_block(cache))
        return NULL;
    if (is_crowded(cache))
        spread_out(owner);
    struct entry *entry = &cache->blocks->entries[cache->blocks->used++];
    memset(entry, 0, offsetof(struct entry, short_path));
    entry->trail = cache->size < TRAIL_NODES ? &owner->slot->trail.nodes[cache->size] : NULL;
    cache->calm = 0;
    entry->next_in_ring = cache->hand ? cache->hand->next_in_ring : entry;
    if (cache->hand)
        cache->hand->next_in_ring = entry;
    cache->hand = entry;
    cache->size++;
    return entry;
}

/* All of an idle entry's counts and rights are 0 already, as a fresh one's are. */
static ALWAYS_INLINE struct entry *take_idle(struct owner *owner)
{
    struct entry_cache *cache = &owner->entries;
    struct entry *entry = cache->hand;
    do
        entry = entry->next_in_ring;
    while (entry->count || entry->pins);
    cache->hand = entry;
    cache->calm += !cache->locked;
    if (entry->lease_rights)
        lease_give_up(owner, entry);
    link_out(cache, entry);
    entry_unpin(cache, entry->parent);
    free_long_path(entry);
    return entry;
}

/* An entry is reused only when most are idle, so the hand does not have far to go. */
static ALWAYS_INLINE struct entry *take(struct owner *owner)
{
    struct entry_cache *cache = &owner->entries;
    bool mostly_idle = cache->size > 2 * (cache->locked + cache->pinned);
    return likely(cache->blocks->used == BLOCK_ENTRIES && mostly_idle) ? take_idle(owner) : take_fresh(owner);
}

static ALWAYS_INLINE struct entry *create(struct owner *owner, struct entry *parent, const char *path,
                                          size_t length, uint32_t hash)
{
    bool is_long = length + sizeof(uint64_t) > ENTRY_SHORT_PATH;
    char *long_path = is_long ? malloc(length + sizeof(uint64_t)) : NULL;
    entry_pin(&owner->entries, parent);
    struct entry *entry = is_long && !long_path ? NULL : take(owner);
    if (!entry) {
        entry_unpin(&owner->entries, parent);
        free(long_path);
        return NULL;
    }
    entry->node = owner->segment->nodes;
    entry->stamp = UINT64_MAX; /* matches no word */
    entry->is_new = false;
    entry->parent = parent;
    entry->depth = parent ? parent->depth + 1 : 1;
    entry->hash = hash;
    entry->length = (uint32_t)length;
    entry->path = is_long ? long_path : entry->short_path;
    memset(entry->path + length, 0, sizeof(uint64_t));
    text_copy(entry->path, path, length);
    link_in(&owner->entries, entry);
    return entry;
}

static struct entry *obtain_normal(struct owner *owner, const char *path, size_t length)
{
    uint32_t hash = (uint32_t)hash_bytes(path, length);
    struct entry *entry = find(&owner->entries, path, length, hash);
    if (entry)
        return entry;
    size_t last = path_last_component(path, length);
    struct entry *parent = last ? obtain_normal(owner, path, last - 1) : NULL;
    return last && !parent ? NULL : create(owner, parent, path, length, hash);
}

/* Whether the text is the parent's path and one more component, and so is normal. */
static ALWAYS_INLINE bool is_child_of(const struct entry *parent, const char *text, size_t length)
{
    if (!parent || length <= parent->length || text[parent->length] != '/' ||
        !text_equals(parent->path, text, parent->length))
        return false;
    size_t rest = length - parent->length - 1;
    return parent->depth < HLOCK_DEPTH_MAX && length <= HLOCK_PATH_MAX &&
           path_component_is_normal(text + length - rest, rest) && !text_has_slash_in_last(text, length, rest);
}

static NEVER_INLINE struct entry *find_other_parent(struct entry_cache *cache, const char *text, size_t length)
{
    size_t last = path_last_component(text, length);
    cache->recent_parent = last ? find(cache, text, last - 1, (uint32_t)hash_bytes(text, last - 1)) : NULL;
    return is_child_of(cache->recent_parent, text, length) ? cache->recent_parent : NULL;
}

/* The entry for all but the text's last component, if there is one and the whole is then a normal path. */
static ALWAYS_INLINE struct entry *find_parent(struct entry_cache *cache, const char *text, size_t length)
{
    return likely(is_child_of(cache->recent_parent, text, length)) ? cache->recent_parent
                                                                   : find_other_parent(cache, text, length);
}

/* The node is most often in another core's cache, or in none. It is on its way while the entry is being made. */
static ALWAYS_INLINE struct entry *create_child(struct owner *owner, struct entry *parent, const char *path,
                                                size_t length, uint32_t hash)
{
    struct shm_node *guess = owner->segment->nodes;
    if (likely(length >= WORD_SIZE)) {
        struct name name;
        name_set_from_end(&name, path + length, length - parent->length - 1);
        guess = node_guess(owner->segment, node_index(owner->segment, parent->node), &name);
    }
    struct entry *entry = create(owner, parent, path, length, hash);
    if (entry) {
        entry->node = guess;
        entry->is_new = guess == owner->segment->nodes && length >= WORD_SIZE;
    }
    return entry;
}

static bool should_start_afresh(const struct owner *owner)
{
    const struct entry_cache *cache = &owner->entries;
    return cache->size > BLOCK_ENTRIES && cache->calm > cache->size && !cache->locked && !owner->handle.keys;
}

static NEVER_INLINE int parse_and_obtain(struct owner *owner, const char *text, struct entry **entry)
{
    char normal[PATH_ROOM];
    int length = path_normalize(text, normal);
    if (length < 0)
        return length;
    *entry = obtain_normal(owner, normal, (size_t)length);
    return *entry ? 0 : fail_no_memory();
}

/* Only normal paths have entries, so text that matches one needs no parsing. */
int entry_obtain(struct owner *owner, const char *text, struct entry **entry)
{
    if (!text)
        return fail_null("the path");
    if (should_start_afresh(owner))
        start_afresh(owner);
    size_t length = strlen(text);
    uint32_t hash = (uint32_t)hash_bytes(text, length);
    *entry = find(&owner->entries, text, length, hash);
    struct entry *parent = *entry ? NULL : find_parent(&owner->entries, text, length);
    if (parent)
        *entry = create_child(owner, parent, text, length, hash);
    int error = *entry ? 0 : parse_and_obtain(owner, text, entry);
    owner->entries.recent = *entry;
    return error;
}
