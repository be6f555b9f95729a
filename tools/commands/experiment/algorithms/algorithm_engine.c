/* hlock's own locks under each policy, and the control that takes no lock at all. */
#include "tools/commands/experiment/algorithms/algorithm.h"

static void engine_acquire(struct lock *lock, hlock_mode mode)
{
    must(hlock_lock(lock->owner, lock->name, mode, HLOCK_FOREVER));
}

static void engine_upgrade(struct lock *lock)
{
    must(hlock_convert(lock->owner, lock->name, HLOCK_W, HLOCK_FOREVER));
}

static void engine_release(struct lock *lock, hlock_mode mode)
{
    (void)mode;
    must(hlock_unlock(lock->owner, lock->name));
}

#define ENGINE(its_name, its_policy)                                                                         \
    {                                                                                                        \
        .name = (its_name), .intents = INTENTS_AUTOMATIC, .policy = (its_policy), .acquire = engine_acquire, \
        .upgrade = engine_upgrade, .release = engine_release                                                 \
    }

const struct algorithm engine_readers = ENGINE("readers", HLOCK_POLICY_READERS);
const struct algorithm engine_writers = ENGINE("writers", HLOCK_POLICY_WRITERS);
const struct algorithm engine_fifo = ENGINE("fifo", HLOCK_POLICY_FIFO);
const struct algorithm engine_batch = ENGINE("batch", HLOCK_POLICY_BATCH);

static void do_nothing(struct lock *lock, hlock_mode mode)
{
    (void)lock;
    (void)mode;
}

/* Shows what the referee does with a broken lock. */
const struct algorithm no_lock = {.name = "no-lock", .acquire = do_nothing, .release = do_nothing};
