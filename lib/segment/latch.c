#include "lib/segment/latch.h"

#include "lib/segment/slot.h"

#include <linux/futex.h>
#include <sys/syscall.h>
#include <unistd.h>

#define FIRST_BACKOFF (MICROSECOND / 4)
#define LAST_BACKOFF (8 * MICROSECOND)

/*
 * A holder that dies wakes nobody, so sleepers look for themselves. They look less and less often, and share
 * their probes: a crowd that kept busy would starve a holder that has only been preempted.
 */
#define FIRST_NAP (2 * MILLISECOND)
#define LONGEST_NAP (64 * MILLISECOND)
#define PROBE_SPACING MILLISECOND

/* The address that the kernel sleeps on. */
static uintptr_t low_half(const _Atomic uint64_t *word)
{
    return (uintptr_t)word + (__BYTE_ORDER__ == __ORDER_BIG_ENDIAN__ ? sizeof(uint32_t) : 0);
}

static void nap_while(_Atomic uint64_t *word, uint64_t seen, int64_t span)
{
    struct timespec timeout = timespec_of(span);
    syscall(SYS_futex, low_half(word), FUTEX_WAIT, (uint32_t)seen, &timeout, NULL, 0);
}

static bool replace(struct latch *latch, uint64_t seen, uint64_t flags)
{
    return atomic_compare_exchange_strong(&latch->segment->header->latch, &seen, latch->holder->latch_word | flags);
}

static bool take_if_free(struct latch *latch, uint64_t flags)
{
    return replace(latch, 0, flags);
}

static bool someone_probed_lately(struct shm_header *header, int64_t now)
{
    int64_t probed = peek(&header->latch_probed);
    if (probed <= now && probed > now - PROBE_SPACING)
        return true;
    poke(&header->latch_probed, now);
    return false;
}

static bool take_if_dead(struct latch *latch, uint64_t seen)
{
    latch->from_the_dead =
        !presence_is_alive(latch->segment, seen >> LATCH_ID_SHIFT) && replace(latch, seen, LATCH_SLEEPERS);
    return latch->from_the_dead;
}

static bool take_by_spinning(struct latch *latch)
{
    int64_t now = clock_now();
    for (int64_t backoff = FIRST_BACKOFF; backoff <= LAST_BACKOFF; backoff *= 2) {
        now = spin_until(now + backoff);
        if (!peek(&latch->segment->header->latch) && take_if_free(latch, 0))
            return true;
    }
    return false;
}

/* Whoever may have slept takes the latch with LATCH_SLEEPERS, since others may be sleeping still. */
static bool take_by_sleeping(struct latch *latch, int64_t deadline, const atomic_bool *cancelled)
{
    _Atomic uint64_t *word = &latch->segment->header->latch;
    for (int64_t nap = FIRST_NAP;;) {
        uint64_t seen = atomic_load(word);
        if (!seen && take_if_free(latch, LATCH_SLEEPERS))
            return true;
        int64_t now = clock_now();
        bool last_look =
            now >= deadline || (cancelled && *cancelled) || segment_status(latch->segment) & STATUS_UNUSABLE;
        if (seen && (last_look || !someone_probed_lately(latch->segment->header, now)) && take_if_dead(latch, seen))
            return true;
        if (last_look)
            return false;
        if (seen && atomic_compare_exchange_strong(word, &seen, seen | LATCH_SLEEPERS)) {
            nap_while(word, seen | LATCH_SLEEPERS, earlier(deadline - now, nap));
            nap = earlier(2 * nap, LONGEST_NAP);
        }
    }
}

bool latch_try(struct latch *latch, hlock_segment *segment, const struct presence *holder)
{
    latch->segment = segment;
    latch->holder = holder;
    latch->from_the_dead = false;
    latch->wake_count = 0;
    return take_if_free(latch, 0);
}

bool latch_wait(struct latch *latch, int64_t deadline, const atomic_bool *cancelled)
{
    return take_by_spinning(latch) || take_by_sleeping(latch, deadline, cancelled);
}

void latch_release(struct latch *latch)
{
    struct shm_header *header = latch->segment->header;
    if (atomic_exchange(&header->latch, 0) & LATCH_SLEEPERS)
        syscall(SYS_futex, low_half(&header->latch), FUTEX_WAKE, 1, NULL, NULL, 0);
    /* The front of a queue last: if we die midway it misses its post too, and soon wakes the rest. */
    while (latch->wake_count)
        slot_wake(latch->segment, latch->wakes[--latch->wake_count]);
}

void latch_wake(struct latch *latch, uint32_t slot)
{
    if (latch->wake_count < LATCH_WAKES)
        latch->wakes[latch->wake_count++] = (uint16_t)slot;
    else
        slot_wake(latch->segment, slot);
}

int32_t latch_holder_pid(const hlock_segment *segment)
{
    return (int32_t)(peek(&segment->header->latch) >> LATCH_PID_SHIFT & ((1U << LATCH_PID_BITS) - 1));
}
