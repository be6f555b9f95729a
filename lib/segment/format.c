#include "lib/segment/format.h"

#include "lib/base/clock.h"
#include "lib/base/error.h"
#include "lib/base/hash.h"

#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <unistd.h>

enum { DEFAULT_OWNERS = 1024, DEFAULT_LOCKS = 16384, DEFAULT_SEMAPHORES = 256, DEFAULT_CELLS = 256 };
enum { TABLE_ALIGNMENT = 4096 };

#ifdef __GLIBC__
#define THIS_LIBC LIBC_GLIBC
#else
#define THIS_LIBC LIBC_OTHER
#endif

static const uint32_t ENTRY_SIZES[TABLE_COUNT] = {
    [TABLE_OWNERS] = sizeof(struct shm_owner), [TABLE_SLOTS] = sizeof(struct shm_slot),
    [TABLE_NODES] = sizeof(struct shm_node),   [TABLE_NAMES] = sizeof(struct shm_node_name),
    [TABLE_BUCKETS] = sizeof(uint32_t),        [TABLE_CHAINS] = sizeof(struct shm_chain),
    [TABLE_HOLDS] = sizeof(struct shm_hold),   [TABLE_SEMAPHORES] = sizeof(struct shm_semaphore),
    [TABLE_CELLS] = sizeof(struct shm_cell),   [TABLE_EVENTS] = sizeof(struct shm_event),
};

int options_copy(void *ours, size_t our_size, const void *theirs)
{
    uint32_t size;
    memcpy(&size, theirs, sizeof size);
    if (size < our_size || size > TABLE_ALIGNMENT)
        return fail(-EINVAL, "the options give their size as %" PRIu32 "; set .size to sizeof the struct", size);
    for (size_t i = our_size; i < size; i++) {
        if (((const char *)theirs)[i])
            return fail(-EINVAL, "the options use a field that hlock " HLOCK_VERSION " does not know");
    }
    memcpy(ours, theirs, our_size);
    return 0;
}

static int check_capacity(const char *table, uint32_t capacity, uint32_t most)
{
    if (capacity > most)
        return fail(-EINVAL, "%" PRIu32 " %s are too many; the limit is %" PRIu32, capacity, table, most);
    return 0;
}

static int check_options(const hlock_options *options)
{
    if (options->flags & ~(HLOCK_CREATE | HLOCK_EXCLUSIVE | HLOCK_FORCE | HLOCK_SET_GROUP))
        return fail(-EINVAL, "the options have unknown flags: %#" PRIx32, options->flags);
    if (options->flags & (HLOCK_EXCLUSIVE | HLOCK_FORCE) && !(options->flags & HLOCK_CREATE))
        return fail(-EINVAL, "HLOCK_EXCLUSIVE and HLOCK_FORCE need HLOCK_CREATE");
    if (!hlock_policy_name(options->policy))
        return fail(-EINVAL, "%d is no policy; use batch, fifo, readers or writers", (int)options->policy);
    if (options->patience_ns < HLOCK_NO_PATIENCE)
        return fail(-EINVAL, "the patience is negative; use a duration, 0 for the default, or HLOCK_NO_PATIENCE");
    if (options->mode && (options->mode > 0777 || (options->mode & 0600) != 0600))
        return fail(-EINVAL, "mode %#" PRIo32 " will not do; use at most 0777, with read and write for its owner",
                    options->mode);
    bool refused = check_capacity("owners", options->owners, HLOCK_OWNERS_MAX) ||
                   check_capacity("locks", options->locks, HLOCK_TABLE_MAX) ||
                   check_capacity("holds", options->holds, HLOCK_TABLE_MAX) ||
                   check_capacity("semaphores", options->semaphores, HLOCK_TABLE_MAX) ||
                   check_capacity("cells", options->cells, HLOCK_TABLE_MAX);
    return refused ? -EINVAL : 0;
}

static uint32_t or_default(uint32_t value, uint32_t fallback)
{
    return value ? value : fallback;
}

static void plan_tables(const hlock_options *options, struct shm_identity *identity)
{
    uint32_t owners = or_default(options->owners, DEFAULT_OWNERS);
    uint32_t locks = or_default(options->locks, DEFAULT_LOCKS);
    uint32_t cells = or_default(options->cells, DEFAULT_CELLS);
    uint32_t buckets = 2;
    while (buckets < 2 * locks)
        buckets *= 2;
    const uint32_t entries[TABLE_COUNT] = {
        [TABLE_OWNERS] = 1 + owners,
        [TABLE_SLOTS] = 1 + owners,
        [TABLE_NODES] = 1 + locks,
        [TABLE_NAMES] = 1 + locks,
        [TABLE_BUCKETS] = buckets,
        [TABLE_CHAINS] = 1 + locks,
        [TABLE_HOLDS] = (1 + owners) * LEASES + or_default(options->holds, 2 * locks + 16 * owners),
        [TABLE_SEMAPHORES] = 1 + or_default(options->semaphores, DEFAULT_SEMAPHORES) + cells,
        [TABLE_CELLS] = 1 + cells,
        [TABLE_EVENTS] = EVENTS,
    };
    uint64_t end = sizeof(struct shm_header);
    for (unsigned id = 0; id < TABLE_COUNT; id++) {
        uint64_t offset = (end + TABLE_ALIGNMENT - 1) / TABLE_ALIGNMENT * TABLE_ALIGNMENT;
        identity->tables[id] = (struct shm_table){offset, entries[id], ENTRY_SIZES[id]};
        end = offset + (uint64_t)entries[id] * ENTRY_SIZES[id];
    }
    identity->bytes = end;
}

static uint32_t checksum_of(const struct shm_identity *identity)
{
    struct shm_identity copy = *identity;
    copy.checksum = 0;
    return (uint32_t)hash_bytes(&copy, sizeof copy);
}

int format_plan(const hlock_options *options, struct shm_identity *identity)
{
    int error = check_options(options);
    if (error)
        return error;
    *identity = (struct shm_identity){
        .format = SHM_FORMAT,
        .word_size = sizeof(void *),
        .sem_size = sizeof(sem_t),
        .libc = THIS_LIBC,
        .forced = (options->flags & HLOCK_FORCE) != 0,
        .instance = hash_mix(hash_mix(0, (uint64_t)clock_now()), (uint64_t)getpid()),
        .patience_ns = options->patience_ns ? options->patience_ns : MILLISECOND,
        .policy = options->policy,
    };
    if (options->patience_ns == HLOCK_NO_PATIENCE)
        identity->patience_ns = 0;
    memcpy(identity->magic, SHM_MAGIC, sizeof identity->magic);
    plan_tables(options, identity);
    identity->checksum = checksum_of(identity);
    return 0;
}

static bool tables_fit(const struct shm_identity *identity)
{
    uint64_t end = sizeof(struct shm_header);
    for (unsigned id = 0; id < TABLE_COUNT; id++) {
        const struct shm_table *table = &identity->tables[id];
        if (table->entry_size != ENTRY_SIZES[id] || table->entries < 2 || table->offset < end ||
            table->offset > identity->bytes || table->offset % TABLE_ALIGNMENT)
            return false;
        end = table->offset + (uint64_t)table->entries * table->entry_size;
    }
    return end <= identity->bytes && identity->bytes <= (uint64_t)PTRDIFF_MAX;
}

static bool tables_agree(const struct shm_table *tables)
{
    uint32_t buckets = tables[TABLE_BUCKETS].entries;
    return tables[TABLE_SLOTS].entries <= HLOCK_OWNERS_MAX + 1 &&
           tables[TABLE_OWNERS].entries == tables[TABLE_SLOTS].entries &&
           tables[TABLE_NAMES].entries == tables[TABLE_NODES].entries &&
           tables[TABLE_CHAINS].entries == tables[TABLE_NODES].entries && (buckets & (buckets - 1)) == 0 &&
           tables[TABLE_HOLDS].entries > tables[TABLE_SLOTS].entries * LEASES &&
           tables[TABLE_SEMAPHORES].entries > tables[TABLE_CELLS].entries && tables[TABLE_EVENTS].entries == EVENTS;
}

const char *format_fault(const struct shm_identity *identity, uint64_t file_size, char *room, size_t room_size)
{
    if (file_size < sizeof(struct shm_header))
        return "it is too small to be an hlock segment: it was cut short, or another program made it";
    if (memcmp(identity->magic, SHM_MAGIC, sizeof identity->magic) != 0)
        return "it is not an hlock segment: it was overwritten, or another program made it";
    if (identity->format != SHM_FORMAT)
        snprintf(room, room_size, "it has format %" PRIu32 ", and this build knows only format %d",
                 identity->format, SHM_FORMAT);
    else if (identity->word_size != sizeof(void *))
        snprintf(room, room_size, "it was made by a program with a %d-bit word size, and this one's is %zu-bit",
                 identity->word_size * 8, sizeof(void *) * 8);
    else if (identity->sem_size != sizeof(sem_t) || identity->libc != THIS_LIBC)
        return "it was made with another C library, whose semaphores are not ours";
    else if (identity->checksum != checksum_of(identity) || !tables_fit(identity) ||
             !tables_agree(identity->tables) || identity->policy > HLOCK_POLICY_WRITERS ||
             identity->patience_ns < 0)
        return "its header is damaged";
    else if (file_size < identity->bytes)
        snprintf(room, room_size, "it was cut short, to %" PRIu64 " of its %" PRIu64 " bytes", file_size,
                 identity->bytes);
    else
        return NULL;
    return room;
}

void format_bind(hlock_segment *segment, const struct shm_identity *identity, void *base)
{
    const struct shm_table *tables = identity->tables;
    void *starts[TABLE_COUNT];
    for (unsigned id = 0; id < TABLE_COUNT; id++)
        starts[id] = (char *)base + tables[id].offset;
    segment->header = base;
    segment->status = &segment->header->status;
    segment->owners = starts[TABLE_OWNERS];
    segment->slots = starts[TABLE_SLOTS];
    segment->nodes = starts[TABLE_NODES];
    segment->names = starts[TABLE_NAMES];
    segment->buckets = starts[TABLE_BUCKETS];
    segment->chains = starts[TABLE_CHAINS];
    segment->holds = starts[TABLE_HOLDS];
    segment->semaphores = starts[TABLE_SEMAPHORES];
    segment->cells = starts[TABLE_CELLS];
    segment->events = starts[TABLE_EVENTS];
    segment->slot_count = tables[TABLE_SLOTS].entries;
    segment->node_count = tables[TABLE_NODES].entries;
    segment->bucket_count = tables[TABLE_BUCKETS].entries;
    segment->hold_count = tables[TABLE_HOLDS].entries;
    segment->semaphore_count = tables[TABLE_SEMAPHORES].entries;
    segment->cell_count = tables[TABLE_CELLS].entries;
    segment->policy = (hlock_policy)identity->policy;
    segment->patience_ns = identity->patience_ns;
    segment->bytes = identity->bytes;
    segment->instance = identity->instance;
    segment->forced = identity->forced;
}
