/*
 * Format 1, which release 1.0.0 wrote. It is frozen, and here only to be read: just its truth is named.
 * Whatever is not described here was as it is today: hold states and kinds, slot states, leases, names and cells.
 */
#ifndef SHM_FORMAT1_H
#define SHM_FORMAT1_H

#include "named.h"
#include "slot.h"

enum v1_table_id {
    V1_OWNERS,
    V1_SLOTS,
    V1_NODES,
    V1_NAMES,
    V1_BUCKETS,
    V1_CHAINS,
    V1_HOLDS,
    V1_SEMAPHORES,
    V1_CELLS,
    V1_EVENTS,
    V1_TABLES
};

/* The sizes of a segment that was made with none given. */
enum { V1_OWNERS_BY_DEFAULT = 1024, V1_LOCKS_BY_DEFAULT = 16384, V1_NAMES_BY_DEFAULT = 256 };

/* An owner with id N was alive while byte N of the file was locked. */
#define V1_IDS (UINT64_C(1) << 41)

#define V1_RIGHTS UINT64_C(0x1f)
#define V1_RESIDENT_SHIFT 12
#define V1_IN_USE (UINT64_C(1) << 28)

struct v1_identity {
    struct shm_signature signature;
    uint64_t bytes;
    uint64_t instance;
    int64_t patience_ns;
    uint32_t policy;
    uint32_t checksum;
    struct shm_table tables[16];
};

// NOLINTNEXTLINE(clang-analyzer-optin.performance.Padding): it is as it was
struct v1_header {
    struct v1_identity identity;
    alignas(128) _Atomic uint64_t status;
    alignas(128) _Atomic uint64_t latch;
    uint32_t unread;
    _Atomic uint32_t nodes_used, holds_used;
    alignas(128) _Atomic uint64_t last_id, recoveries, rebuilds, marks;
};

struct v1_owner {
    alignas(64) _Atomic uint64_t occupant;
    uint32_t unread;
    _Atomic uint32_t ancestor_count;
};

struct v1_slot {
    alignas(128) _Atomic uint64_t leases;
    struct shm_counters counters;
    _Atomic uint64_t pid_namespace;
    _Atomic int64_t opened_ns;
    _Atomic int32_t pid;
    sem_t wakeup;
    alignas(128) _Atomic uint64_t label[LABEL_WORDS];
    _Atomic uint64_t ancestors[ANCESTORS];
};

struct v1_node {
    alignas(128) _Atomic uint64_t word;
    _Atomic int64_t resident_since;
    uint64_t unread[2];
    _Atomic uint16_t marks;
};

struct v1_node_name {
    alignas(64) _Atomic uint32_t parent;
    struct shm_name name;
};

/* The permits that existed were those posted less those spent. */
struct v1_semaphore {
    alignas(64) _Atomic uint64_t posted;
    _Atomic uint64_t spent;
    uint64_t unread[3];
    uint32_t initial;
    uint32_t unused;
    struct shm_name name;
};

static_assert(sizeof(struct v1_identity) == 304, "layout");
static_assert(offsetof(struct v1_header, last_id) == 640, "layout");
static_assert(offsetof(struct v1_slot, label) == 128, "layout");
static_assert(sizeof(struct v1_node_name) == 320, "layout");
static_assert(sizeof(struct v1_semaphore) == 320, "layout");

#endif
