/*
 * The start of a segment. The tables follow it, each at the offset that the header gives:
 *
 *   header | owners | slots | nodes | names | buckets | chains | holds | semaphores | cells | events
 *
 * Entries refer to each other by index. Index 0 means "none", and entry 0 of each table is a dummy.
 * All zeroes is the empty state of everything after the identity.
 *
 * Each field in shm_layout/ is of one of three kinds:
 *   truth    valid after every single store, so that its writer may die anywhere;
 *   derived  written under the latch, and rebuilt from the truth if a latch holder dies;
 *   hint     may be stale or wrong without harm to any grant.
 */
#ifndef SHM_HEADER_H
#define SHM_HEADER_H

#include <assert.h>
#include <stdalign.h>
#include <stdatomic.h>
#include <stddef.h>
#include <stdint.h>

/* Covers the protocol as well as the bytes: any change to either is a new version. */
#define SHM_FORMAT 1
#define SHM_MAGIC "hlock\0\r\n"

#define CACHE_LINE 64

static_assert(ATOMIC_LLONG_LOCK_FREE == 2, "atomics must work between processes");

enum shm_table_id {
    TABLE_OWNERS,
    TABLE_SLOTS,
    TABLE_NODES,
    TABLE_NAMES,
    TABLE_BUCKETS,
    TABLE_CHAINS,
    TABLE_HOLDS,
    TABLE_SEMAPHORES, /* the named ones, then one for each cell */
    TABLE_CELLS,
    TABLE_EVENTS,
    TABLE_COUNT,
    TABLE_ROOM = 16
};

enum shm_libc { LIBC_OTHER, LIBC_GLIBC };

struct shm_table {
    uint64_t offset;
    uint32_t entries; /* the dummy included */
    uint32_t entry_size;
};

/* Written once, before the segment has a name. The first two fields stay put in every format. */
struct shm_identity {
    char magic[8];
    uint32_t format;
    uint8_t word_size;
    uint8_t sem_size;
    uint8_t libc;   /* enum shm_libc: whose sem_t it is */
    uint8_t forced; /* it may live beside owners of an earlier segment of the same name */
    uint64_t bytes;
    uint64_t instance; /* tells it from every other segment */
    int64_t patience_ns;
    uint32_t policy;   /* hlock_policy */
    uint32_t checksum; /* of this struct, with 0 here */
    struct shm_table tables[TABLE_ROOM];
};

/* The status word is 0 whenever a fast lock has nothing more to do. */
#define STATUS_DESTROYED UINT64_C(0x1)
#define STATUS_MARKED UINT64_C(0x2)     /* set before the first node is marked, cleared after the last */
#define STATUS_ALL_MARKED UINT64_C(0x4) /* the mark on the whole segment */
#define STATUS_FORKED UINT64_C(0x8)     /* these two appear only in a process's private stand-ins */
#define STATUS_CLOSED UINT64_C(0x10)
#define STATUS_TRACER_SHIFT 8 /* above: the id of whoever is tracing */

/* Whoever has id N is alive while byte N of the segment has an open-file-description lock on it. */
#define ID_BITS 41

/* The latch word is 0, or names its holder. */
#define LATCH_SLEEPERS UINT64_C(0x1) /* someone may be asleep on the low half of the word */
#define LATCH_PID_SHIFT 1
#define LATCH_PID_BITS 22
#define LATCH_ID_SHIFT (LATCH_PID_SHIFT + LATCH_PID_BITS)

// NOLINTNEXTLINE(clang-analyzer-optin.performance.Padding): each group has cache lines of its own
struct shm_header {
    struct shm_identity identity;

    alignas(2 * CACHE_LINE) _Atomic uint64_t status; /* truth; read by every lock, so alone on its lines */

    alignas(2 * CACHE_LINE) _Atomic uint64_t latch;
    _Atomic uint32_t backlog;     /* someone changed the truth and could not get the latch */
    _Atomic uint32_t nodes_used;  /* truth: no node above this index was ever touched */
    _Atomic uint32_t holds_used;  /* truth: likewise, counted from the first pooled hold */
    uint32_t free_holds;          /* derived: the head of the free list */
    uint32_t eviction_hand;       /* hint */
    uint32_t marked_nodes;        /* derived */
    uint64_t last_ticket;         /* truth: gives waiters their order, and holds their serial numbers */
    uint64_t last_search;         /* truth: stamps the scratch fields of the deadlock search */
    _Atomic int64_t latch_probed; /* hint: when someone last asked whether its holder lives */

    alignas(2 * CACHE_LINE) _Atomic uint64_t last_id;
    _Atomic uint64_t recoveries, rebuilds, marks;

    alignas(2 * CACHE_LINE) _Atomic uint64_t events_written;
    _Atomic uint64_t events_read; /* hint: how far the tracer has got */
};

static_assert(sizeof(struct shm_identity) == 304, "layout");
static_assert(offsetof(struct shm_header, status) == 384, "layout");
static_assert(offsetof(struct shm_header, latch) == 512, "layout");
static_assert(sizeof(struct shm_header) == 896, "layout");

#endif
