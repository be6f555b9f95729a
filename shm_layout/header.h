/*
 * The first page of a segment. The tables follow it, each at the offset that the header gives.
 *
 * The file is sparse, and every table has its place in it at the largest size that it may reach. Only the entries
 * that `reserved` counts have memory behind them, and nothing beyond those is ever touched.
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
#define SHM_FORMAT 3
#define SHM_MAGIC "hlock\0\r\n"

#define CACHE_LINE 64
#define SHM_PAGE 4096

static_assert(ATOMIC_LLONG_LOCK_FREE == 2, "atomics must work between processes");

enum shm_table_id {
    TABLE_OWNERS,
    TABLE_SLOTS,
    TABLE_NODES,
    TABLE_NODE_DETAILS,
    TABLE_NODE_BUCKETS,
    TABLE_NODE_CHAINS, /* apart from the nodes, so that a lookup touches no line that lockers write */
    TABLE_NAME_TAILS,
    TABLE_HOLDS,      /* those that describe leases, then the pool */
    TABLE_HOLD_LINKS, /* one for each hold of the pool */
    TABLE_SEMAPHORES, /* the named ones, then one for each cell */
    TABLE_SEMAPHORE_BUCKETS,
    TABLE_CELLS,
    TABLE_EVENTS,
    TABLE_COUNT,
    TABLE_ROOM = 24
};

/* Stretches of tables that grow together. */
enum pool {
    POOL_OWNERS,
    POOL_NODES,
    POOL_NAME_TAILS,
    POOL_HOLDS,
    POOL_SEMAPHORES,
    POOL_CELLS,
    POOL_EVENTS,
    POOL_COUNT,
    POOL_ROOM = 16
};

enum shm_libc { LIBC_OTHER, LIBC_GLIBC };

struct shm_table {
    uint64_t offset;
    uint32_t entries; /* at its largest, the dummy included */
    uint32_t entry_size;
};

/* These stay put in every format. */
struct shm_signature {
    char magic[8];
    uint32_t format;
    uint8_t word_size;
    uint8_t sem_size;
    uint8_t libc;   /* enum shm_libc: whose sem_t it is */
    uint8_t forced; /* it may live beside owners of an earlier segment of the same name */
};

/* Written once, in one piece: before the segment has a name, or as the last step of a migration. */
struct shm_identity {
    struct shm_signature signature;
    uint64_t bytes;
    uint64_t instance; /* tells it from every other segment */
    int64_t patience_ns;
    uint32_t policy;   /* hlock_policy */
    uint32_t checksum; /* of this struct, with 0 here */
    struct shm_table tables[TABLE_ROOM];
    uint64_t boot;       /* of a segment on a disk: a hash of the boot id, or 0 if that was not known */
    uint32_t idle_nodes; /* how many nodes there may be before idle ones give way */
    uint32_t spare[17];
};

/* The status word is 0 whenever a fast lock has nothing more to do. */
#define STATUS_DESTROYED UINT64_C(0x1)
#define STATUS_MARKED UINT64_C(0x2)     /* set before the first node is marked, cleared after the last */
#define STATUS_ALL_MARKED UINT64_C(0x4) /* the mark on the whole segment */
#define STATUS_FORKED UINT64_C(0x8)     /* only in a handle's private stand-in */
#define STATUS_TRACER_SHIFT 8           /* above: the presence of whoever is tracing */

/*
 * Owners and presences take their ids from one counter. A presence is one process's attachment to the segment. It
 * is alive while there is an open-file-description lock on its byte of the file: see liveness_byte().
 */
#define ID_BITS 41

/* The latch word is 0, or names its holder. */
#define LATCH_SLEEPERS UINT64_C(0x1) /* someone may be asleep on the low half of the word */
#define LATCH_PID_SHIFT 1
#define LATCH_PID_BITS 22
#define LATCH_PRESENCE_SHIFT (LATCH_PID_SHIFT + LATCH_PID_BITS)

/* Work for the next latch holder, left by someone who changed the truth and could not get the latch. */
enum backlog {
    BACKLOG_CHORES = 0x1,    /* `chores` says where */
    BACKLOG_EVERYTHING = 0x2 /* there was no room to say where */
};

/* A chore is a hold to refresh, or 0, above a kind and the index of what must be served. */
enum chore_kind { CHORE_NODE = 1, CHORE_SEMAPHORE, CHORE_OWNER };
#define CHORE_HOLD_SHIFT 32
#define CHORE_KIND_SHIFT 28
#define CHORES 64

/* How many presences may keep an idle inotify instance. */
#define PARKING_SPOTS 8

/* The table of named semaphores, or that of cells. */
struct shm_name_space {
    _Atomic uint32_t used;    /* truth: no entry above this was ever touched */
    _Atomic uint32_t changes; /* odd while its hash chains are being changed */
    uint32_t first_free;      /* derived */
    uint32_t spare;
};

// NOLINTNEXTLINE(clang-analyzer-optin.performance.Padding): each group has cache lines of its own
struct shm_header {
    struct shm_identity identity;
    char format_1[512]; /* left alone, so that a migration that is cut short spoils nothing */

    /* Read by every lock, and seldom written. */
    alignas(2 * CACHE_LINE) _Atomic uint64_t status; /* truth */
    _Atomic uint32_t nodes_used;                     /* truth: no node above this index was ever touched */
    _Atomic uint32_t reserved[POOL_ROOM];            /* truth: entries that have memory, the dummy included */
    _Atomic uint32_t sole_user_of_name;              /* truth: no older segment of this name can have owners */
    _Atomic uint32_t old_tables_freed;               /* hint: those of the format that it was migrated from */
    _Atomic uint32_t has_had_tethers;                /* hint: the guard should watch their file */
    uint32_t spare_flags[10];

    alignas(2 * CACHE_LINE) _Atomic uint64_t latch;
    _Atomic uint32_t backlog;         /* enum backlog */
    _Atomic uint32_t latch_turns;     /* hint: how often it has been taken */
    _Atomic uint64_t latch_namespace; /* hint: its holder's PID namespace */
    _Atomic int64_t latch_probed;     /* hint: when someone last asked whether its holder lives */
    uint64_t last_ticket;             /* truth: gives waiters their order, and holds their serial numbers */
    uint64_t last_search;             /* truth: stamps the scratch fields of the deadlock search */
    _Atomic uint32_t holds_used;      /* truth: like nodes_used, counted from the first pooled hold */
    uint32_t free_holds;              /* derived: the head of the free list */
    uint32_t marked_nodes;            /* derived */
    uint32_t first_marked;            /* derived */
    uint32_t node_goal;               /* hint: `idle_nodes`, once that has proved too few */
    uint32_t eviction_hand;           /* hint */
    uint32_t busy_in_lap;             /* hint: nodes that the hand has found in use since it last came round */
    uint32_t fruitless_steps;         /* hint: that it has taken since it last found an idle one */
    uint32_t idle_marked;             /* hint: a node met in those steps, which only a mark keeps in the table */
    uint32_t spare_latched[3];
    struct shm_name_space names[2]; /* semaphores, then cells */

    alignas(2 * CACHE_LINE) _Atomic uint64_t last_id;
    _Atomic uint32_t free_slot; /* hint: where to start looking for one */
    _Atomic uint64_t recoveries, rebuilds, marks;
    _Atomic uint64_t last_fence; /* truth: the greatest fencing token given out */
    uint64_t spare_counters[10];

    /* Hints, all: see lib/shm/owner/guard.h. */
    alignas(2 * CACHE_LINE) _Atomic uint64_t guard; /* a reference to the owner that stands guard, or 0 */
    _Atomic int64_t guard_seen;                     /* when it last showed that it is not stopped */
    _Atomic uint32_t guarded_sleepers;
    _Atomic uint32_t latest_sleeper;
    _Atomic uint64_t parked[PARKING_SPOTS]; /* presences */

    alignas(2 * CACHE_LINE) _Atomic uint64_t events_written;
    _Atomic uint64_t events_read; /* hint: how far the tracer has got */

    alignas(2 * CACHE_LINE) uint64_t spare[240];
    _Atomic uint64_t chores[CHORES];
};

static_assert(sizeof(struct shm_identity) == 512, "layout");
static_assert(offsetof(struct shm_header, status) == 1024, "layout");
static_assert(offsetof(struct shm_header, latch) == 1152, "layout");
static_assert(offsetof(struct shm_header, last_id) == 1280, "layout");
static_assert(sizeof(struct shm_header) == SHM_PAGE, "layout");

#endif
