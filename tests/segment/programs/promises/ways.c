#include "promises.h"

struct obstacle block_every_way(void)
{
    struct obstacle obstacle = {.segment = open_segment((hlock_options){.policy = HLOCK_POLICY_FIFO, .locks = 64})};
    obstacle.parent = open_owner(obstacle.segment);
    MUST(hlock_lock(obstacle.parent, "family", HLOCK_W, HLOCK_FOREVER));
    hlock_owner *blocker = obstacle.blocker = open_child(obstacle.segment, obstacle.parent);
    MUST(hlock_lock(blocker, "family", HLOCK_W, HLOCK_FOREVER));
    MUST(hlock_lock(blocker, "written", HLOCK_W, HLOCK_FOREVER));
    MUST(hlock_lock(blocker, "read", HLOCK_R, HLOCK_FOREVER));
    MUST(hlock_sem_create(blocker, "lent", 1));
    MUST(hlock_sem_acquire(blocker, "lent", 1, HLOCK_FOREVER));
    MUST(hlock_sem_create(blocker, "empty", 0));
    return obstacle;
}

void unblock_every_way(const struct obstacle *obstacle)
{
    MUST(hlock_sem_post(obstacle->blocker, "empty", 1));
    hlock_owner_close(obstacle->blocker);
}

hlock_owner *open_waiter(const struct obstacle *obstacle, enum way way)
{
    hlock_owner *waiter = open_child(obstacle->segment, way == FOR_SIBLING ? obstacle->parent : NULL);
    if (way == FOR_CONVERSION)
        MUST(hlock_lock(waiter, "read", HLOCK_U, HLOCK_FOREVER));
    return waiter;
}

int wait_in_way(hlock_owner *waiter, enum way way, int64_t timeout_ns)
{
    switch (way) {
    case FOR_LOCK:
        return hlock_lock(waiter, "written", HLOCK_W, timeout_ns);
    case FOR_CONVERSION:
        return hlock_convert(waiter, "read", HLOCK_W, timeout_ns);
    case FOR_SIBLING:
        return hlock_lock(waiter, "family", HLOCK_W, timeout_ns);
    case FOR_PERMIT:
        return hlock_sem_acquire(waiter, "lent", 1, timeout_ns);
    default:
        return hlock_sem_wait(waiter, "empty", 1, timeout_ns);
    }
}
