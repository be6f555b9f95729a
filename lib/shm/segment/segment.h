/* A process's view of a segment. Every index from shared memory is checked here before it is used. */
#ifndef HLOCK_SEGMENT_H
#define HLOCK_SEGMENT_H

#include "lib/base/clock.h"
#include "lib/base/descriptor.h"
#include "lib/base/handles.h"
#include "lib/base/shared.h"
#include "shm_layout/event.h"
#include "shm_layout/named.h"
#include "shm_layout/slot.h"

#include <errno.h>

#define FOLDER_ROOM 1024

/* Where segments are kept. */
struct folder {
    struct descriptor descriptor;
    bool on_disk; /* so that what is in it may be from an earlier boot */
    char path[FOLDER_ROOM];
};

/* This process's standing in the segment. It ends with the address space, and all its owners with it. */
struct presence {
    uint64_t id;
    uint64_t latch_word;
    void *anchor; /* a mapping that keeps the kernel's lock, so that no descriptor has to */
    int32_t pid;
    uint64_t pid_namespace;
};

struct segment {
    /*
     * The status word is this many bytes after `stand_in`. The kernel zeroes this field in a forked child (see
     * process.h), so the child reads the stand-in instead, and every call fails at no cost to the parent.
     */
    alignas(uint64_t) uintptr_t status_offset;
    alignas(uint64_t) _Atomic uint64_t stand_in;

    struct shm_header *header;
    struct shm_owner *owners;
    struct shm_slot *slots;
    struct shm_node *nodes;
    _Atomic uint32_t *node_buckets;
    struct shm_node_detail *node_details;
    struct shm_chain *node_chains;
    struct shm_name_tail *name_tails;
    struct shm_hold *holds;
    struct shm_links *hold_links;
    struct shm_semaphore *semaphores;
    _Atomic uint32_t *semaphore_buckets;
    struct shm_cell *cells;
    struct shm_event *events;

    /* Private copies, checked once. Counts are the most that a table can grow to, with its dummy entry. */
    uint32_t slot_count, node_count, hold_count, semaphore_count, cell_count;
    uint32_t idle_nodes;
    hlock_policy policy;
    int64_t patience_ns;
    uint64_t bytes;
    bool forced;
    uint32_t format; /* if it is an older one, the handle is only for looking */
    bool is_copy;    /* in private memory, made from a segment of format 1 */
    int64_t clock_offset;

    struct presence presence;
    hlock_segment handle;

    /* Changed under the process lock. */
    struct descriptor file;
    struct descriptor parked_inotify;
    struct descriptor tether_file; /* for probing */
    uint32_t open_owners;
    struct segment *next;
    struct folder folder;

    char name[HLOCK_SEGMENT_NAME_MAX + 1];
};

static inline struct segment *segment_of(hlock_segment *handle)
{
    return (struct segment *)(void *)((char *)handle - offsetof(struct segment, handle));
}

#define STATUS_UNUSABLE (STATUS_DESTROYED | STATUS_FORKED)

/* Relaxed: a mark is set before its owner's holds are cleared, so acquiring any of those shows it. */
static inline uint64_t segment_status(const struct segment *segment)
{
    // NOLINTNEXTLINE(performance-no-int-to-ptr): the two words are in different mappings
    return peek((const _Atomic uint64_t *)((uintptr_t)&segment->stand_in + segment->status_offset));
}

/* Whether the handle came through a fork. */
static inline bool segment_is_inherited(const struct segment *segment)
{
    return !segment->status_offset && peek(&segment->stand_in) & STATUS_FORKED;
}

/* Times in the segment are on the machine's monotonic clock, whatever time namespace wrote them. */
static inline int64_t segment_now(const struct segment *segment)
{
    return clock_now() - segment->clock_offset;
}

static inline int64_t segment_coarse_now(const struct segment *segment)
{
    return clock_coarse() - segment->clock_offset;
}

int segment_refusal(const struct segment *segment);

/* 0, or the error that every call on it gets. */
static inline int segment_usable(const struct segment *segment)
{
    if (likely(!(segment_status(segment) & STATUS_UNUSABLE)))
        return 0;
    int error = segment_refusal(segment);
    return error < 0 ? error : -EINVAL;
}

/* For what cannot be done before a migration. */
int segment_fail_old(const struct segment *segment);

int segment_fail_unusable(const char *name, const char *reason);
int segment_fail_full(const struct segment *segment, const char *table, uint32_t capacity);

static inline uint32_t within(uint32_t index, uint32_t count)
{
    return index < count ? index : 0;
}

static inline struct shm_slot *slot_at(const struct segment *segment, uint32_t index)
{
    return &segment->slots[within(index, segment->slot_count)];
}

static inline struct shm_owner *owner_at(const struct segment *segment, uint32_t index)
{
    return &segment->owners[within(index, segment->slot_count)];
}

static inline struct shm_node *node_at(const struct segment *segment, uint32_t index)
{
    return &segment->nodes[within(index, segment->node_count)];
}

static inline struct shm_hold *hold_at(const struct segment *segment, uint32_t index)
{
    return &segment->holds[within(index, segment->hold_count)];
}

static inline struct shm_semaphore *semaphore_at(const struct segment *segment, uint32_t index)
{
    return &segment->semaphores[within(index, segment->semaphore_count)];
}

static inline uint32_t node_index(const struct segment *segment, const struct shm_node *node)
{
    return (uint32_t)(node - segment->nodes);
}

static inline struct shm_node_detail *detail_of(const struct segment *segment, const struct shm_node *node)
{
    return &segment->node_details[node - segment->nodes];
}

static inline uint32_t hold_index(const struct segment *segment, const struct shm_hold *hold)
{
    return (uint32_t)(hold - segment->holds);
}

static inline uint32_t semaphore_index(const struct segment *segment, const struct shm_semaphore *semaphore)
{
    return (uint32_t)(semaphore - segment->semaphores);
}

/* The holds before this one describe leases. */
static inline uint32_t first_pooled_hold(const struct segment *segment)
{
    return segment->slot_count * LEASES;
}

/* The semaphores from this one on belong to cells. */
static inline uint32_t first_cell_semaphore(const struct segment *segment)
{
    return segment->semaphore_count - (segment->cell_count - 1);
}

/* Each of these is one past the last entry that may ever have been used. */
static inline uint32_t slots_end(const struct segment *segment)
{
    uint32_t reserved = atomic_load(&segment->header->reserved[POOL_OWNERS]);
    return reserved < segment->slot_count ? reserved : segment->slot_count;
}

static inline uint32_t nodes_end(const struct segment *segment)
{
    return within(peek(&segment->header->nodes_used), segment->node_count) + 1;
}

static inline uint32_t holds_end(const struct segment *segment)
{
    uint32_t pooled = segment->hold_count - first_pooled_hold(segment);
    return first_pooled_hold(segment) + within(peek(&segment->header->holds_used), pooled + 1);
}

/* The first hold from this one on that may be in use. */
static inline struct shm_hold *skip_unused_leases(const struct segment *segment, uint32_t index)
{
    if (index >= first_pooled_hold(segment))
        return &segment->holds[index];
    uint32_t end = slots_end(segment) * LEASES;
    while (index < end && !segment->owners[index / LEASES].has_leased)
        index += LEASES - index % LEASES;
    return &segment->holds[index < end ? index : first_pooled_hold(segment)];
}

// NOLINTBEGIN(bugprone-macro-parentheses): the first argument is a name to declare
#define FOR_EACH_SLOT(index, segment) \
    for (uint32_t index = 1, index##_end = slots_end(segment); index < index##_end; index++)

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
static inline struct shm_node *node_parent(const struct segment *segment, const struct shm_node *node)
{
    uint32_t parent = within(peek(&node->parent), segment->node_count);
    return parent ? &segment->nodes[parent] : NULL;
}

#endif
