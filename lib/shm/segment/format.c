#include "lib/shm/segment/format.h"

#include "lib/base/clock.h"
#include "lib/base/error.h"
#include "lib/base/hash.h"
#include "lib/base/procfs.h"

#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <sys/resource.h>
#include <unistd.h>

struct sizes {
    uint32_t owners, locks, holds, semaphores, cells;
};

/* What a table may grow to if its size is not given, and the least that it is cut to where address space is short.
 */
static const struct sizes GROWABLE = {HLOCK_OWNERS_MAX, 1U << 20, 0, 1U << 16, 1U << 16};
static const struct sizes MODEST = {1024, 16384, 0, 256, 256};

/* Address space that a segment may take in a 32-bit process. */
#define SMALL_WORLD_BYTES (UINT64_C(256) << 20)

#ifdef __GLIBC__
#define THIS_LIBC LIBC_GLIBC
#else
#define THIS_LIBC LIBC_OTHER
#endif

static const uint32_t ENTRY_SIZES[TABLE_COUNT] = {
    [TABLE_OWNERS] = sizeof(struct shm_owner),
    [TABLE_SLOTS] = sizeof(struct shm_slot),
    [TABLE_NODES] = sizeof(struct shm_node),
    [TABLE_NODE_BUCKETS] = 2 * sizeof(uint32_t),
    [TABLE_NODE_DETAILS] = sizeof(struct shm_node_detail),
    [TABLE_NODE_CHAINS] = sizeof(struct shm_chain),
    [TABLE_NAME_TAILS] = sizeof(struct shm_name_tail),
    [TABLE_HOLDS] = sizeof(struct shm_hold),
    [TABLE_HOLD_LINKS] = sizeof(struct shm_links),
    [TABLE_SEMAPHORES] = sizeof(struct shm_semaphore),
    [TABLE_SEMAPHORE_BUCKETS] = 2 * sizeof(uint32_t),
    [TABLE_CELLS] = sizeof(struct shm_cell),
    [TABLE_EVENTS] = sizeof(struct shm_event),
};

static uint32_t or_default(uint32_t value, uint32_t fallback)
{
    return value ? value : fallback;
}

static uint32_t growable(uint32_t given, uint32_t most, uint32_t least, unsigned halvings)
{
    return or_default(given, most >> halvings > least ? most >> halvings : least);
}

static struct sizes choose_sizes(const hlock_options *options, unsigned halvings)
{
    struct sizes sizes = {
        .owners = growable(options->owners, GROWABLE.owners, MODEST.owners, halvings),
        .locks = growable(options->locks, GROWABLE.locks, MODEST.locks, halvings),
        .semaphores = growable(options->semaphores, GROWABLE.semaphores, MODEST.semaphores, halvings),
        .cells = growable(options->cells, GROWABLE.cells, MODEST.cells, halvings),
    };
    sizes.holds = or_default(options->holds, 2 * sizes.locks + 16 * sizes.owners);
    return sizes;
}

static void count_entries(struct sizes sizes, uint32_t entries[TABLE_COUNT])
{
    entries[TABLE_OWNERS] = entries[TABLE_SLOTS] = 1 + sizes.owners;
    entries[TABLE_NODES] = entries[TABLE_NODE_BUCKETS] = entries[TABLE_NAME_TAILS] = 1 + sizes.locks;
    entries[TABLE_NODE_DETAILS] = entries[TABLE_NODE_CHAINS] = 1 + sizes.locks;
    entries[TABLE_HOLDS] = (1 + sizes.owners) * LEASES + sizes.holds;
    entries[TABLE_HOLD_LINKS] = sizes.holds;
    entries[TABLE_SEMAPHORES] = 1 + sizes.semaphores + sizes.cells;
    entries[TABLE_SEMAPHORE_BUCKETS] = (1 + sizes.semaphores) + (1 + sizes.cells);
    entries[TABLE_CELLS] = 1 + sizes.cells;
    entries[TABLE_EVENTS] = EVENTS;
}

static void place_tables(struct sizes sizes, uint64_t start, struct shm_identity *identity)
{
    uint32_t entries[TABLE_COUNT];
    count_entries(sizes, entries);
    uint64_t end = start;
    for (unsigned id = 0; id < TABLE_COUNT; id++) {
        uint64_t offset = (end + SHM_PAGE - 1) / SHM_PAGE * SHM_PAGE;
        identity->tables[id] = (struct shm_table){offset, entries[id], ENTRY_SIZES[id]};
        end = offset + (uint64_t)entries[id] * ENTRY_SIZES[id];
    }
    identity->bytes = end;
}

static uint64_t limit_on(unsigned resource)
{
    struct rlimit limit;
    return getrlimit(resource, &limit) == 0 ? (uint64_t)limit.rlim_cur : UINT64_MAX;
}

/* Room to grow is given up, by halves, until this process could make and map the file with ease. */
static void plan_tables(const hlock_options *options, uint64_t start, struct shm_identity *identity)
{
    enum { MOST_HALVINGS = 8 };
    uint64_t room = sizeof(void *) < sizeof(uint64_t) ? SMALL_WORLD_BYTES : UINT64_MAX;
    const uint64_t limits[] = {limit_on(RLIMIT_FSIZE), limit_on(RLIMIT_AS) / 4};
    for (size_t i = 0; i < sizeof limits / sizeof *limits; i++)
        room = limits[i] < room ? limits[i] : room;
    unsigned halvings = 0;
    do
        place_tables(choose_sizes(options, halvings), start, identity);
    while (identity->bytes > room && halvings++ < MOST_HALVINGS);
}

static uint32_t checksum_of(const struct shm_identity *identity)
{
    struct shm_identity copy = *identity;
    copy.checksum = 0;
    return (uint32_t)hash_bytes(&copy, sizeof copy);
}

void format_plan(const hlock_options *options, const struct folder *folder, uint64_t start,
                 struct shm_identity *identity)
{
    *identity = (struct shm_identity){
        .signature = {.format = SHM_FORMAT,
                      .word_size = sizeof(void *),
                      .sem_size = sizeof(sem_t),
                      .libc = THIS_LIBC,
                      .forced = (options->flags & HLOCK_FORCE) != 0},
        .instance = hash_mix(hash_mix(0, (uint64_t)clock_now()), (uint64_t)getpid()),
        .patience_ns = options->patience_ns ? options->patience_ns : MILLISECOND,
        .policy = options->policy,
        .boot = folder->on_disk ? procfs_boot() : 0,
        .idle_nodes = or_default(options->locks, MODEST.locks),
    };
    if (options->patience_ns == HLOCK_NO_PATIENCE)
        identity->patience_ns = 0;
    memcpy(identity->signature.magic, SHM_MAGIC, sizeof identity->signature.magic);
    plan_tables(options, start, identity);
    identity->checksum = checksum_of(identity);
}

void format_renumber(struct shm_identity *identity)
{
    identity->signature.format = SHM_FORMAT;
    identity->checksum = checksum_of(identity);
}

bool format_fits_process(const struct shm_identity *identity)
{
    return identity->bytes <= (uint64_t)PTRDIFF_MAX && identity->bytes <= limit_on(RLIMIT_FSIZE);
}

/* Where the tables are follows from five sizes and a start, so they are laid out afresh and compared. */
static bool tables_are_sound(const struct shm_identity *identity)
{
    const struct shm_table *tables = identity->tables;
    uint32_t cells = tables[TABLE_CELLS].entries - 1;
    const struct sizes sizes = {tables[TABLE_SLOTS].entries - 1, tables[TABLE_NODES].entries - 1,
                                tables[TABLE_HOLD_LINKS].entries, tables[TABLE_SEMAPHORES].entries - 1 - cells,
                                cells};
    if (sizes.owners - 1 >= HLOCK_OWNERS_MAX || sizes.locks - 1 >= HLOCK_TABLE_MAX ||
        sizes.holds - 1 >= 3 * HLOCK_TABLE_MAX || sizes.semaphores - 1 >= HLOCK_TABLE_MAX ||
        sizes.cells - 1 >= HLOCK_TABLE_MAX || tables[0].offset < sizeof(struct shm_header) ||
        tables[0].offset > identity->bytes || identity->bytes > (uint64_t)PTRDIFF_MAX)
        return false;
    struct shm_identity expected = *identity;
    place_tables(sizes, tables[0].offset, &expected);
    return memcmp(&expected, identity, sizeof expected) == 0;
}

int format_check_signature(const char *name, const struct shm_signature *signature, uint64_t file_size)
{
    char reason[128];
    if (file_size < sizeof(struct shm_header))
        return segment_fail_unusable(
            name, "it is too small to be an hlock segment: it was cut short, or another program made it");
    if (memcmp(signature->magic, SHM_MAGIC, sizeof signature->magic) != 0)
        return segment_fail_unusable(name,
                                     "it is not an hlock segment: it was overwritten, or another program made it");
    if (signature->format < 1 || signature->format > SHM_FORMAT)
        snprintf(reason, sizeof reason, "it has format %" PRIu32 ", and this build knows only formats 1 to %d",
                 signature->format, SHM_FORMAT);
    else if (signature->word_size != sizeof(void *))
        snprintf(reason, sizeof reason,
                 "it was made by a program with a %d-bit word size, and this one's is %zu-bit",
                 signature->word_size * 8, sizeof(void *) * 8);
    else if (signature->sem_size != sizeof(sem_t) || signature->libc != THIS_LIBC)
        snprintf(reason, sizeof reason, "it was made with another C library, whose semaphores are not ours");
    else
        return 0;
    return segment_fail_unusable(name, reason);
}

int format_check_size(const char *name, uint64_t bytes, uint64_t file_size)
{
    if (file_size >= bytes)
        return 0;
    char reason[128];
    snprintf(reason, sizeof reason, "it was cut short, to %" PRIu64 " of its %" PRIu64 " bytes", file_size, bytes);
    return segment_fail_unusable(name, reason);
}

int format_check_identity(const char *name, const struct shm_identity *identity, uint64_t file_size)
{
    if (identity->checksum != checksum_of(identity) || !tables_are_sound(identity) ||
        identity->policy > HLOCK_POLICY_WRITERS || identity->patience_ns < 0)
        return segment_fail_unusable(name, "its header is damaged");
    return format_check_size(name, identity->bytes, file_size);
}

void format_bind(struct segment *segment, const struct shm_identity *identity, void *base)
{
    const struct shm_table *tables = identity->tables;
    void *starts[TABLE_COUNT];
    for (unsigned id = 0; id < TABLE_COUNT; id++)
        starts[id] = (char *)base + tables[id].offset;
    segment->header = base;
    segment->status_offset = (uintptr_t)&segment->header->status - (uintptr_t)&segment->stand_in;
    segment->owners = starts[TABLE_OWNERS];
    segment->slots = starts[TABLE_SLOTS];
    segment->nodes = starts[TABLE_NODES];
    segment->node_buckets = starts[TABLE_NODE_BUCKETS];
    segment->node_details = starts[TABLE_NODE_DETAILS];
    segment->node_chains = starts[TABLE_NODE_CHAINS];
    segment->name_tails = starts[TABLE_NAME_TAILS];
    segment->holds = starts[TABLE_HOLDS];
    segment->hold_links = starts[TABLE_HOLD_LINKS];
    segment->semaphores = starts[TABLE_SEMAPHORES];
    segment->semaphore_buckets = starts[TABLE_SEMAPHORE_BUCKETS];
    segment->cells = starts[TABLE_CELLS];
    segment->events = starts[TABLE_EVENTS];
    segment->slot_count = tables[TABLE_SLOTS].entries;
    segment->node_count = tables[TABLE_NODES].entries;
    segment->hold_count = tables[TABLE_HOLDS].entries;
    segment->semaphore_count = tables[TABLE_SEMAPHORES].entries;
    segment->cell_count = tables[TABLE_CELLS].entries;
    segment->idle_nodes = identity->idle_nodes;
    segment->policy = (hlock_policy)identity->policy;
    segment->patience_ns = identity->patience_ns;
    segment->bytes = identity->bytes;
    segment->handle.instance = identity->instance;
    segment->format = identity->signature.format;
    segment->forced = identity->signature.forced;
}
