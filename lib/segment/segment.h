/* A process's view of a segment. Every index from shared memory is checked here before it is used. */
#ifndef HLOCK_SEGMENT_H
#define HLOCK_SEGMENT_H

#include "hlock.h"
#include "lib/base/descriptor.h"
#include "lib/base/shared.h"
#include "shm_layout/event.h"
#include "shm_layout/named.h"
#include "shm_layout/slot.h"

#include <errno.h>

struct hlock_segment {
    const _Atomic uint64_t *status; /* the header's, or a stand-in that fails every call */
    struct shm_header *header;
    struct shm_owner *owners;
    struct shm_slot *slots;
    struct shm_node *nodes;
    struct shm_node_name *names;
    _Atomic uint32_t *buckets;
    struct shm_chain *chains;
    struct shm_hold *holds;
    struct shm_semaphore *semaphores;
    struct shm_cell *cells;
    struct shm_event *events;

    /* Private copies, checked once. Counts include the dummy entry. */
    uint32_t slot_count, node_count, bucket_count, hold_count, semaphore_count, cell_count;
    hlock_policy policy;
    int64_t patience_ns;
    uint64_t bytes, instance;
    bool forced;

    /* Changed under the process lock. */
    struct descriptor file;
    struct descriptor guard; /* see directory.h */
    uint32_t open_owners;
    uint32_t references;
    hlock_segment *next;

    char name[HLOCK_SEGMENT_NAME_MAX + 1];
};

#define STATUS_UNUSABLE (STATUS_DESTROYED | STATUS_FORKED | STATUS_CLOSED)

/* Relaxed: a mark is set before its owner's holds are cleared, so acquiring any of those shows it. */
static inline uint64_t segment_status(const hlock_segment *segment)
{
    return peek(segment->status);
}

int segment_refusal(const hlock_segment *segment);

/* 0, or the error that every call on it gets. */
static inline int segment_usable(const hlock_segment *segment)
{
    if (likely(segment && !(segment_status(segment) & STATUS_UNUSABLE)))
        return 0;
    int error = segment_refusal(segment);
    return error < 0 ? error : -EINVAL;
}

/* What a handle's status points at in the child of a fork. */
extern const _Atomic uint64_t FORKED_STATUS;

int segment_fail_unusable(const char *name, const char *reason);
int segment_fail_full(const hlock_segment *segment, const char *table, uint32_t capacity);

static inline uint32_t within(uint32_t index, uint32_t count)
{
    return index < count ? index : 0;
}

static inline struct shm_slot *slot_at(const hlock_segment *segment, uint32_t index)
{
    return &segment->slots[within(index, segment->slot_count)];
}

static inline struct shm_owner *owner_at(const hlock_segment *segment, uint32_t index)
{
    return &segment->owners[within(index, segment->slot_count)];
}

static inline struct shm_node *node_at(const hlock_segment *segment, uint32_t index)
{
    return &segment->nodes[within(index, segment->node_count)];
}

static inline struct shm_chain *chain_at(const hlock_segment *segment, uint32_t index)
{
    return &segment->chains[within(index, segment->node_count)];
}

static inline struct shm_hold *hold_at(const hlock_segment *segment, uint32_t index)
{
    return &segment->holds[within(index, segment->hold_count)];
}

static inline struct shm_semaphore *semaphore_at(const hlock_segment *segment, uint32_t index)
{
    return &segment->semaphores[within(index, segment->semaphore_count)];
}

static inline uint32_t node_index(const hlock_segment *segment, const struct shm_node *node)
{
    return (uint32_t)(node - segment->nodes);
}

static inline uint32_t hold_index(const hlock_segment *segment, const struct shm_hold *hold)
{
    return (uint32_t)(hold - segment->holds);
}

static inline uint32_t semaphore_index(const hlock_segment *segment, const struct shm_semaphore *semaphore)
{
    return (uint32_t)(semaphore - segment->semaphores);
}

/* The holds before this one describe leases. */
static inline uint32_t first_pooled_hold(const hlock_segment *segment)
{
    return segment->slot_count * LEASES;
}

/* The semaphores from this one on belong to cells. */
static inline uint32_t first_cell_semaphore(const hlock_segment *segment)
{
    return segment->semaphore_count - (segment->cell_count - 1);
}

/* One past the last entry that was ever used. */
static inline uint32_t nodes_end(const hlock_segment *segment)
{
    return within(peek(&segment->header->nodes_used), segment->node_count) + 1;
}

static inline uint32_t holds_end(const hlock_segment *segment)
{
    uint32_t pooled = segment->hold_count - first_pooled_hold(segment);
    return first_pooled_hold(segment) + within(peek(&segment->header->holds_used), pooled + 1);
}

/* The first hold from this one on that may be in use. */
static inline struct shm_hold *skip_unused_leases(const hlock_segment *segment, uint32_t index)
{
    while (index < first_pooled_hold(segment) && !segment->owners[index / LEASES].has_leased)
        index += LEASES - index % LEASES;
    return &segment->holds[index];
}

// NOLINTBEGIN(bugprone-macro-parentheses): the first argument is a name to declare
#define FOR_EACH_SLOT(index, segment) for (uint32_t index = 1; index < (segment)->slot_count; index++)

#define FOR_EACH_NODE(node, segment)                                                                        \
    for (struct shm_node *node = (segment)->nodes + 1, *node##_end = (segment)->nodes + nodes_end(segment); \
         node < node##_end; node++)

#define FOR_EACH_HOLD(hold, segment)                                          \
    for (struct shm_hold *hold = skip_unused_leases(segment, LEASES),         \
                         *hold##_end = (segment)->holds + holds_end(segment); \
         hold < hold##_end; hold = skip_unused_leases(segment, hold_index(segment, hold) + 1))
// NOLINTEND(bugprone-macro-parentheses)

static inline bool node_in_use(const struct shm_node *node)
{
    return (atomic_load(&node->word) & WORD_IN_USE) != 0;
}

/* NULL for a node at the top. */
static inline struct shm_node *node_parent(const hlock_segment *segment, const struct shm_node *node)
{
    uint32_t parent = within(peek(&segment->names[node_index(segment, node)].parent), segment->node_count);
    return parent ? &segment->nodes[parent] : NULL;
}

#endif
