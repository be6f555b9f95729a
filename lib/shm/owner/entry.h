/* What an owner knows, in its own memory, about each path that it holds or has used lately. */
#ifndef HLOCK_ENTRY_H
#define HLOCK_ENTRY_H

#include "lib/base/mode.h"
#include "lib/base/shared.h"
#include "shm_layout/slot.h"

/* Where the segment records what an owner holds on a node. It is in one place at a time. */
enum home { HOME_NONE, HOME_WORD, HOME_LEASE, HOME_HOLD };

#define ENTRY_SHORT_PATH 120

struct entry {
    struct shm_node *node; /* trusted only while the node's word has this stamp, as it does while `held` */
    uint64_t stamp;
    struct entry *parent;
    uint64_t count;    /* locks of this very path, not yet unlocked */
    uint64_t below[2]; /* locked paths below it: those that need IR here, and those that need IW */
    uint8_t own;       /* the rights of this path's own lock */
    uint8_t held;      /* what the segment says; between calls, entry_needs() */
    uint8_t home;
    uint8_t lease_rights; /* what its lease allows, unless that has been revoked; 0 if it has none */
    uint8_t lease_shift;
    uint8_t intents_taken; /* with no lease */
    uint8_t depth;
    uint8_t planned;       /* scratch for hlock_lock_all() */
    bool is_new;           /* when it was made, the segment seemed to have no node for it */
    bool overlaps;         /* it is HOME_HOLD, and an ancestor of the owner may be writing on or below it */
    struct shm_hold *hold; /* for HOME_HOLD */

    uint32_t hash, length;
    size_t pins; /* child entries and keys */
    struct entry *next_in_bucket;
    char *path; /* followed by a whole word of zeroes */
    struct entry *next_in_ring;
    struct entry *next_locked; /* NULL unless it is in the list of those that may be locked */
    _Atomic uint32_t *trail;   /* its place in the owner's trail; NULL if there was no room */
    char short_path[ENTRY_SHORT_PATH];
};

/* An owner is allocated with one block. It needs another only if it holds or pins half of what it has. */
#define BLOCK_ENTRIES TRAIL_NODES
#define FIRST_BUCKETS 2048

struct entry_block {
    struct entry_block *next;
    size_t used;
    struct entry entries[BLOCK_ENTRIES];
};

struct entry_cache {
    struct entry *recent;        /* the last one looked up, which is most often the next as well */
    struct entry *recent_parent; /* the last parent of a new one, which is most often the next as well */
    struct entry **buckets;
    size_t bucket_mask;
    struct entry *hand;         /* in the ring of all entries */
    struct entry *maybe_locked; /* a list of all that are locked, and some that were; it ends in a loop */
    size_t size;
    size_t locked, pinned; /* entries with a count, and with pins */
    size_t calm;           /* entries reused with nothing locked, since the cache last grew */
    struct entry_block *blocks;
};

/* Counts a path that has just got its first lock. */
static inline void entry_note_locked(struct entry_cache *cache, struct entry *entry)
{
    cache->locked++;
    if (!likely(entry->next_locked)) {
        entry->next_locked = cache->maybe_locked ? cache->maybe_locked : entry;
        cache->maybe_locked = entry;
    }
}

static inline rights_set entry_needs(const struct entry *entry)
{
    if (entry->below[true])
        return entry->own | rights_of(HLOCK_IW);
    return entry->below[false] ? entry->own | rights_of(HLOCK_IR) : entry->own;
}

/* Counts a lock with these rights in, or out, at an entry and above it. */
static inline void entry_count_below(struct entry *above, rights_set rights, int change)
{
    for (bool writes = rights_may_write(rights); above; above = above->parent)
        above->below[writes] += (uint64_t)change;
}

/* Changes the rights of a path's own lock, and with them what its ancestors need. */
static inline void entry_set_own(struct entry *entry, rights_set own)
{
    if (entry->own)
        entry_count_below(entry->parent, entry->own, -1);
    if (own)
        entry_count_below(entry->parent, own, +1);
    entry->own = (uint8_t)own;
}

#endif
