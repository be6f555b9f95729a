/* The operations on semaphores and cells, apart from those that lib/shm/named has just as they are. */
#include "lib/shm/calls/calls.h"
#include "lib/shm/named/cell.h"
#include "lib/shm/named/permits.h"
#include "lib/shm/named/semaphore.h"
#include "lib/shm/table/cell_value.h"

#include <stdlib.h>

static int prepare(const struct owner *owner, const char *text, struct name *name)
{
    int error = segment_usable(owner->segment);
    return error ? error : name_parse("semaphore", text, name);
}

static NEVER_INLINE int acquire_in_general(struct owner *owner, const char *name, uint32_t permits,
                                           int64_t timeout_ns)
{
    struct name parsed;
    int error = prepare(owner, name, &parsed);
    return error ? error : semaphore_take(owner, &parsed, permits, timeout_ns, KIND_LOAN);
}

static NEVER_INLINE int release_in_general(struct owner *owner, const char *name, uint32_t permits)
{
    struct name parsed;
    int error = prepare(owner, name, &parsed);
    return error ? error : semaphore_release(owner, &parsed, permits);
}

static ALWAYS_INLINE bool may_use_lease(const struct owner *owner, const char *name, uint32_t permits)
{
    return likely(owner_is_ready(owner) && name && *name && permits == 1);
}

int shm_sem_acquire(hlock_owner *handle, const char *name, uint32_t permits, int64_t timeout_ns)
{
    struct owner *owner = owner_of(handle);
    if (!may_use_lease(owner, name, permits))
        return acquire_in_general(owner, name, permits, timeout_ns);
    return loan_resume(owner, name) ? 0 : acquire_in_general(owner, name, 1, timeout_ns);
}

int shm_sem_release(hlock_owner *handle, const char *name, uint32_t permits)
{
    struct owner *owner = owner_of(handle);
    if (!may_use_lease(owner, name, permits))
        return release_in_general(owner, name, permits);
    return loan_suspend(owner, name) ? 0 : release_in_general(owner, name, 1);
}

int shm_sem_wait(hlock_owner *handle, const struct name *name, uint32_t permits, int64_t timeout_ns)
{
    return semaphore_take(owner_of(handle), name, permits, timeout_ns, KIND_SIGNAL);
}

hlock_cell *shm_cell_new(hlock_segment *segment)
{
    struct cell *cell = malloc(sizeof *cell);
    if (cell)
        *cell = (struct cell){.segment = segment_of(segment), .found = segment_of(segment)->cells};
    return (hlock_cell *)cell;
}

static NEVER_INLINE int get_slowly(struct cell *cell, hlock_value *value)
{
    int error = segment_usable(cell->segment);
    return error ? error : cell_get(cell, value);
}

int shm_cell_get(hlock_cell *handle, hlock_value *value)
{
    struct cell *cell = (struct cell *)handle;
    if (likely(!(segment_status(cell->segment) & STATUS_UNUSABLE))) {
        cell_read(cell->found, cell->stamp, value);
        if (likely(value->version))
            return 0;
    }
    return get_slowly(cell, value);
}

int shm_cell_set(hlock_cell *cell, hlock_owner *owner, const void *bytes, size_t size, int64_t timeout_ns)
{
    return cell_set((struct cell *)cell, owner_of(owner), bytes, size, timeout_ns);
}

int shm_cell_update(hlock_cell *cell, hlock_owner *owner, hlock_cell_updater *compute, void *context,
                    int64_t timeout_ns)
{
    return cell_update((struct cell *)cell, owner_of(owner), compute, context, timeout_ns);
}

int shm_cell_remove(hlock_cell *cell, hlock_owner *owner, int64_t timeout_ns)
{
    return cell_remove((struct cell *)cell, owner_of(owner), timeout_ns);
}
