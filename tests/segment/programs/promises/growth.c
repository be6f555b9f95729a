/* A default segment, grown to its limits. */
#include "promises.h"

#include <pthread.h>
#include <stdio.h>
#include <string.h>

enum { LOCKS = 1 << 20, NAMES = 1 << 16, MIB = 1 << 20, THREADS = 4 };

static uint64_t memory_of(hlock_segment *segment)
{
    hlock_snapshot *snapshot;
    MUST(hlock_snapshot_take(segment, 0, &snapshot));
    uint64_t bytes = snapshot->bytes;
    hlock_snapshot_free(snapshot);
    return bytes;
}

static void grow_owners(void)
{
    hlock_segment *segment = open_segment((hlock_options){0});
    hlock_owner *owner = open_owner(segment);
    TRUE(memory_of(segment) <= MIB);
    MUST(hlock_sem_create(owner, "pool", HLOCK_OWNERS_MAX));
    for (unsigned i = 1; i < HLOCK_OWNERS_MAX; i++)
        MUST(hlock_sem_acquire(owner = open_owner(segment), "pool", 1, HLOCK_NO_WAIT));
    hlock_owner *extra;
    REFUSED(hlock_owner_open(segment, NULL, &extra), -ENOSPC, "60000");
    hlock_owner_close(owner);
    open_owner(segment);
    MUST(hlock_check(segment));
}

static void grow_locks(void)
{
    hlock_segment *segment = open_segment((hlock_options){0});
    hlock_owner *owner = open_owner(segment);
    hlock_owner *other = open_owner(segment);
    for (unsigned i = 1; i < LOCKS; i++)
        MUST(hlock_lock(owner, numbered("db/", i), HLOCK_W, HLOCK_NO_WAIT));
    REFUSED(hlock_lock(other, "extra", HLOCK_W, HLOCK_FOREVER), -ENOSPC, "1048576");
    for (unsigned i = 1; i < LOCKS; i += 997)
        EXPECT(hlock_lock(other, numbered("db/", i), HLOCK_R, HLOCK_NO_WAIT), -EBUSY);
    hlock_owner_abandon(owner);
    for (unsigned i = 1; i < LOCKS; i += 997)
        EXPECT(hlock_lock(other, numbered("db/", i), HLOCK_R, HLOCK_NO_WAIT), HLOCK_ABANDONED);
    MUST(hlock_repaired_all(other));
    MUST(hlock_lock(other, "extra", HLOCK_W, HLOCK_FOREVER));
}

static int set_cell(hlock_segment *segment, hlock_owner *owner, const char *name)
{
    hlock_cell *cell;
    MUST(hlock_cell_open(segment, name, &cell));
    int result = hlock_cell_set(cell, owner, name, strlen(name), HLOCK_FOREVER);
    hlock_cell_close(cell);
    return result;
}

static _Atomic bool growing = true;

/* The index is being split all the while, and a reader takes no latch. */
static void *read_the_first_cell(void *segment)
{
    while (growing) {
        hlock_cell *cell;
        hlock_value value;
        MUST(hlock_cell_open(segment, "name-0", &cell));
        MUST(hlock_cell_get(cell, &value));
        hlock_cell_close(cell);
    }
    return NULL;
}

static void grow_names(void)
{
    hlock_segment *segment = open_segment((hlock_options){0});
    hlock_owner *owner = open_owner(segment);
    pthread_t reader;
    for (unsigned i = 0; i < NAMES; i++) {
        MUST(hlock_sem_create(owner, numbered("name-", i), i));
        MUST(set_cell(segment, owner, numbered("name-", i)));
        MUST(i ? 0 : pthread_create(&reader, NULL, read_the_first_cell, segment));
    }
    growing = false;
    MUST(pthread_join(reader, NULL));
    REFUSED(hlock_sem_create(owner, "extra", 1), -ENOSPC, "65536");
    REFUSED(set_cell(segment, owner, "extra"), -ENOSPC, "65536");
    for (unsigned i = 0; i < NAMES; i++) {
        uint32_t value;
        MUST(hlock_sem_value(owner, numbered("name-", i), &value));
        EXPECT(value, i);
    }
    MUST(hlock_check(segment));
}

/* Long names, fresh at three levels, ten held at a time, beside thousands that are held throughout. */
static void stream_of_names(void)
{
    hlock_segment *segment = open_segment((hlock_options){0});
    hlock_owner *holder = open_owner(segment);
    hlock_owner *owner = open_owner(segment);
    for (unsigned i = 0; i < 6000; i++)
        MUST(hlock_lock(holder, numbered("kept/", i), HLOCK_W, HLOCK_NO_WAIT));
    for (unsigned i = 0; i < 400000; i++) {
        char path[128];
        snprintf(path, sizeof path, "jobs/%u/%064u/out", i, i);
        MUST(hlock_lock(owner, path, HLOCK_W, HLOCK_NO_WAIT));
        MUST(i % 10 ? 0 : hlock_unlock_all(owner));
    }
    TRUE(memory_of(segment) <= 8 * (uint64_t)MIB);
    MUST(hlock_check(segment));
}

static void *open_many_owners(void *segment)
{
    for (unsigned i = 0; i < 1000; i++) {
        char path[64];
        hlock_owner *owner = open_owner(segment);
        snprintf(path, sizeof path, "db/%s", hlock_owner_token(owner));
        MUST(hlock_lock(owner, path, HLOCK_W, HLOCK_NO_WAIT));
    }
    return NULL;
}

static void grow_together(void)
{
    pthread_t threads[THREADS];
    for (int i = 0; i < THREADS; i++)
        MUST(pthread_create(&threads[i], NULL, open_many_owners, open_segment((hlock_options){0})));
    for (int i = 0; i < THREADS; i++)
        MUST(pthread_join(threads[i], NULL));
    hlock_snapshot *snapshot;
    MUST(hlock_snapshot_take(open_segment((hlock_options){0}), 0, &snapshot));
    EXPECT(snapshot->owner_count, THREADS * 1000);
    EXPECT(snapshot->node_count, THREADS * 1000 + 1);
}

/* Needs a small tmpfs. Each table grows until it is refused; all that was had is kept, and idle room is reused. */
static void grow_until_full(void)
{
    hlock_segment *segment = open_segment((hlock_options){0});
    hlock_owner *owner = open_owner(segment);
    hlock_owner *other = open_owner(segment);
    unsigned locks = 0;
    int result;
    while ((result = hlock_lock(owner, numbered("db/", locks), HLOCK_W, HLOCK_FOREVER)) == 0)
        locks++;
    REFUSED(result, -ENOSPC, "too full");
    for (hlock_owner *extra; (result = hlock_owner_open(segment, NULL, &extra)) == 0;)
        continue;
    REFUSED(result, -ENOSPC, "too full");
    for (unsigned i = 0; (result = hlock_sem_create(owner, numbered("sem-", i), 1)) == 0;)
        i++;
    REFUSED(result, -ENOSPC, "too full");
    for (unsigned i = 0; (result = set_cell(segment, owner, numbered("cell-", i))) == 0;)
        i++;
    REFUSED(result, -ENOSPC, "too full");
    hlock_trace *trace;
    REFUSED(hlock_trace_open(segment, &trace), -ENOSPC, "too full");
    for (unsigned i = 0; i < locks; i++)
        EXPECT(hlock_lock(other, numbered("db/", i), HLOCK_R, HLOCK_NO_WAIT), -EBUSY);
    MUST(hlock_unlock_all(owner));
    for (unsigned i = 0; i < locks; i++)
        MUST(hlock_lock(other, numbered("new/", i), HLOCK_W, HLOCK_NO_WAIT));
    MUST(hlock_check(segment));
}

const struct test_case growth_cases[] = {
    {"grow-owners", grow_owners},
    {"grow-locks", grow_locks},
    {"grow-names", grow_names},
    {"stream-of-names", stream_of_names},
    {"grow-together", grow_together},
    {"grow-until-full", grow_until_full},
    {0},
};
