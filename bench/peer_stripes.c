/* What a program without a lock manager does for rows: a table of rwlocks, picked by a hash of the name. */
#include "peer.h"
#include "system.h"

#include <pthread.h>
#include <stdalign.h>
#include <string.h>
#include <sys/mman.h>

enum { STRIPE_BITS = 12, STRIPES = 1 << STRIPE_BITS, CACHE_LINE = 64 };

static struct stripe {
    alignas(CACHE_LINE) pthread_rwlock_t rwlock;
} * stripes;

static pthread_rwlock_t *held;

static uint64_t mix(uint64_t hash, const char *bytes)
{
    uint64_t word;
    memcpy(&word, bytes, sizeof word);
    hash = (hash ^ word) * UINT64_C(0x9E3779B97F4A7C15);
    return hash ^ hash >> 32;
}

/* Eight bytes at a time. A row's name is longer than that, and its last word may overlap the one before. */
static pthread_rwlock_t *stripe_of(const char *path, size_t length)
{
    const char *last = path + length - sizeof(uint64_t);
    uint64_t hash = length;
    for (; path < last; path += sizeof(uint64_t))
        hash = mix(hash, path);
    return &stripes[mix(hash, last) * UINT64_C(0xD6E8FEB86659FD93) >> (64 - STRIPE_BITS)].rwlock;
}

static void create(void *memory)
{
    (void)memory;
    stripes = shared_alloc(STRIPES * sizeof *stripes);
    for (int i = 0; i < STRIPES; i++)
        shared_rwlock_init(&stripes[i].rwlock);
}

static void destroy(void)
{
    munmap(stripes, STRIPES * sizeof *stripes);
}

static const char *explain(int result)
{
    return strerror(result);
}

static int row_read(const char *path, size_t length)
{
    held = stripe_of(path, length);
    return pthread_rwlock_rdlock(held);
}

static int row_lock(const char *path, size_t length)
{
    held = stripe_of(path, length);
    return pthread_rwlock_wrlock(held);
}

static int row_unlock(const char *path)
{
    (void)path;
    return pthread_rwlock_unlock(held);
}

const struct peer peer_stripes = {
    .name = "stripes",
    .title = "4,096 rwlocks",
    .create = create,
    .destroy = destroy,
    .explain = explain,
    .row_read = row_read,
    .row_lock = row_lock,
    .row_unlock = row_unlock,
};
