#include "lib/shm/segment/growth.h"

#include "lib/base/error.h"
#include "lib/shm/segment/liveness.h"
#include "lib/shm/segment/process.h"

#include <fcntl.h>
#include <sys/mman.h>
#include <unistd.h>

#ifndef MADV_POPULATE_WRITE
#define MADV_POPULATE_WRITE 23
#endif

/* A signal undoes a whole fallocate(), so under a stream of them only small ones ever finish. */
#define RESERVE_STEP ((size_t)64 * 1024)

/* Most pools grow under the latch, so by a bounded step. */
#define MOST_ENTRIES_AT_ONCE 1024

enum { STRETCHES = 4 };

/* A pool's part of one table. */
struct stretch {
    void *start;
    size_t entry_size;
};

struct stretches {
    struct stretch items[STRETCHES];
};

static struct stretches stretches_of(const struct segment *segment, enum pool pool)
{
    const size_t buckets = 2 * sizeof *segment->node_buckets;
    const size_t last_named = first_cell_semaphore(segment) - 1;
    switch (pool) {
    case POOL_OWNERS:
        return (struct stretches){{{segment->owners, sizeof *segment->owners},
                                   {segment->slots, sizeof *segment->slots},
                                   {segment->holds, LEASES * sizeof *segment->holds}}};
    case POOL_NODES:
        return (struct stretches){{{segment->nodes, sizeof *segment->nodes},
                                   {segment->node_details, sizeof *segment->node_details},
                                   {segment->node_chains, sizeof *segment->node_chains},
                                   {segment->node_buckets, buckets}}};
    case POOL_NAME_TAILS:
        return (struct stretches){{{segment->name_tails, sizeof *segment->name_tails}}};
    case POOL_HOLDS:
        return (struct stretches){{{segment->holds + first_pooled_hold(segment), sizeof *segment->holds},
                                   {segment->hold_links, sizeof *segment->hold_links}}};
    case POOL_SEMAPHORES:
        return (struct stretches){
            {{segment->semaphores, sizeof *segment->semaphores}, {segment->semaphore_buckets, buckets}}};
    case POOL_CELLS:
        return (struct stretches){{{segment->semaphores + last_named, sizeof *segment->semaphores},
                                   {segment->semaphore_buckets + 2 * (last_named + 1), buckets},
                                   {segment->cells, sizeof *segment->cells}}};
    default:
        return (struct stretches){{{segment->events, sizeof *segment->events}}};
    }
}

uint32_t pool_limit(const struct segment *segment, enum pool pool)
{
    const uint32_t limits[POOL_COUNT] = {
        [POOL_OWNERS] = segment->slot_count,
        [POOL_NODES] = segment->node_count,
        [POOL_NAME_TAILS] = segment->node_count,
        [POOL_HOLDS] = segment->hold_count - first_pooled_hold(segment),
        [POOL_SEMAPHORES] = first_cell_semaphore(segment),
        [POOL_CELLS] = segment->cell_count,
        [POOL_EVENTS] = EVENTS,
    };
    return limits[pool];
}

size_t pool_entry_size(const struct segment *segment, enum pool pool)
{
    struct stretches stretches = stretches_of(segment, pool);
    size_t size = 0;
    for (unsigned i = 0; i < STRETCHES; i++)
        size += stretches.items[i].entry_size;
    return size;
}

/* For a process that has no descriptor left, or a file system with no fallocate(). Returns an errno value. */
static int populate(const struct segment *segment, size_t offset, size_t size)
{
    size_t slack = offset % (size_t)sysconf(_SC_PAGESIZE);
    if (madvise((char *)segment->header + offset - slack, size + slack, MADV_POPULATE_WRITE) == 0)
        return 0;
    return errno == EFAULT ? ENOSPC : errno;
}

/* Not posix_fallocate(), whose fallback writes to the file, and could undo another process's store. */
static int allocate(const struct segment *segment, int file, size_t offset, size_t size)
{
    while (file >= 0 && fallocate(file, 0, (off_t)offset, (off_t)size) != 0) {
        if (errno == ENOTSUP || errno == ENOSYS)
            file = -1;
        else if (errno != EINTR)
            return errno;
    }
    return file < 0 ? populate(segment, offset, size) : 0;
}

static int reserve_stretch(const struct segment *segment, int file, struct stretch stretch, uint32_t from,
                           uint32_t to)
{
    size_t start = (size_t)((char *)stretch.start - (char *)segment->header);
    size_t end = start + to * stretch.entry_size;
    int error = 0;
    for (size_t done = start + from * stretch.entry_size; done < end && !error; done += RESERVE_STEP)
        error = allocate(segment, file, done, end - done < RESERVE_STEP ? end - done : RESERVE_STEP);
    return error;
}

static int reserve_memory(struct segment *segment, enum pool pool, uint32_t from, uint32_t to)
{
    int cancellation = cancellation_off();
    int file = segment_file(segment);
    struct stretches stretches = stretches_of(segment, pool);
    int error = 0;
    for (unsigned i = 0; i < STRETCHES && stretches.items[i].start && !error; i++)
        error = reserve_stretch(segment, file, stretches.items[i], from, to);
    cancellation_restore(cancellation);
    if (error == ENOSPC || error == EDQUOT || error == ENOMEM)
        return fail(-ENOSPC, "segment '%s' needs more memory, and %s is too full for that; make room there",
                    segment->name, segment->folder.path);
    return error ? fail_system(error, "reserve memory for segment", segment->name) : 0;
}

int pool_reserve(struct segment *segment, enum pool pool, uint32_t entries)
{
    _Atomic uint32_t *reserved = &segment->header->reserved[pool];
    uint32_t had = atomic_load(reserved);
    if (entries > pool_limit(segment, pool))
        entries = pool_limit(segment, pool);
    int error = had >= entries || segment->is_copy ? 0 : reserve_memory(segment, pool, had, entries);
    while (!error && had < entries && !atomic_compare_exchange_weak(reserved, &had, entries))
        continue;
    return error;
}

/* Owners grow by a quarter without bound, since all of them are probed each time, and no latch is held. */
int pool_grow(struct segment *segment, enum pool pool, uint32_t entries)
{
    uint32_t more = entries / 4;
    if (pool != POOL_OWNERS && more > MOST_ENTRIES_AT_ONCE)
        more = MOST_ENTRIES_AT_ONCE;
    return pool_reserve(segment, pool, entries + more) ? pool_reserve(segment, pool, entries) : 0;
}
