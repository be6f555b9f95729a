/* The list of algorithms, and the semaphore operations in which the classic ones are written. */
#include "tools/commands/experiment/algorithms/algorithm.h"

#include <stdio.h>

const struct algorithm *const algorithms[ALGORITHM_COUNT] = {
    &reader_privilege, &writer_privilege, &fair,        &fair_efficient, &intent,
    &upgrade,          &upgrade2,         &in_out,      &token_queue,    &queue_mutex,
    &engine_readers,   &engine_writers,   &engine_fifo, &engine_batch,   &no_lock,
};

struct full_name {
    char text[2 * LOCK_NAME_SIZE];
};

static struct full_name full_name(const struct lock *lock, const char *name)
{
    struct full_name full;
    snprintf(full.text, sizeof full.text, "%s:%s", lock->name, name);
    return full;
}

void semaphore(const struct lock *lock, const char *name, uint32_t value)
{
    struct full_name full = full_name(lock, name);
    must(hlock_sem_create(lock->owner, full.text, value));
}

void P(const struct lock *lock, const char *name)
{
    struct full_name full = full_name(lock, name);
    must(hlock_sem_wait(lock->owner, full.text, 1, HLOCK_FOREVER));
}

void V(const struct lock *lock, const char *name)
{
    struct full_name full = full_name(lock, name);
    must(hlock_sem_post(lock->owner, full.text, 1));
}
