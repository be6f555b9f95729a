/*
 * Usage: last_users [latch]
 * Adds to fill.sh what the command cannot, and leaves two dead owners that nobody has cleared. With
 * "latch", the second dies while it holds the latch. Linked with the objects of a release and --wrap=latch_release.
 */
#include <hlock.h>

#include <signal.h>
#include <stdio.h>
#include <stdlib.h>

struct latch;
static bool dies_in_latch;

void real_latch_release(struct latch *latch) __asm__("__real_latch_release");
void die_or_release(struct latch *latch) __asm__("__wrap_latch_release");

void die_or_release(struct latch *latch)
{
    if (dies_in_latch)
        raise(SIGKILL);
    real_latch_release(latch);
}

static void must(int result)
{
    if (result < 0) {
        fprintf(stderr, "%s\n", hlock_errmsg());
        exit(1);
    }
}

static void store_every_byte(hlock_segment *segment, hlock_owner *owner)
{
    unsigned char bytes[HLOCK_CELL_MAX];
    for (size_t i = 0; i < sizeof bytes; i++)
        bytes[i] = (unsigned char)i;
    hlock_cell *cell;
    must(hlock_cell_open(segment, "bytes", &cell));
    must(hlock_cell_set(cell, owner, bytes, sizeof bytes, HLOCK_NO_WAIT));
    hlock_cell_close(cell);
}

static void make_way(void *owner, const char *sentence)
{
    (void)sentence;
    must(hlock_unlock(owner, "dead/waited"));
}

int main(int argc, char **argv)
{
    (void)argv;
    hlock_segment *segment;
    hlock_owner *resident, *waiter;
    must(hlock_open(NULL, NULL, &segment));
    must(hlock_owner_open(segment, "resident", &resident));
    must(hlock_owner_open(segment, "waiter", &waiter));
    store_every_byte(segment, resident);

    must(hlock_lock(resident, "dead/resident", HLOCK_W, HLOCK_NO_WAIT));
    must(hlock_lock(resident, "dead/read", HLOCK_R, HLOCK_NO_WAIT));
    must(hlock_sem_acquire(resident, "pool", 1, HLOCK_NO_WAIT));

    /* A wait that outlasts the patience ends in a hand-over, which leaves the lock in a hold record. */
    must(hlock_lock(resident, "dead/waited", HLOCK_W, HLOCK_NO_WAIT));
    hlock_owner_on_wait(waiter, INT64_C(200000000), make_way, resident);
    must(hlock_lock(waiter, "dead/waited", HLOCK_W, HLOCK_FOREVER));
    must(hlock_sem_acquire(waiter, "pool", 2, HLOCK_NO_WAIT));

    dies_in_latch = argc > 1;
    must(hlock_sem_post(waiter, "signals", 1));
    raise(SIGKILL);
}
