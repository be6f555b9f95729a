#include "lib/segment/latch.h"

#include "lib/arbiter/recovery.h"
#include "lib/base/error.h"
#include "lib/segment/slot.h"

#include <errno.h>
#include <inttypes.h>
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
    if (!replace(latch, 0, flags))
        return false;
    if (atomic_load(&latch->segment->header->backlog))
        recovery_scan(latch);
    return true;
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
    if (presence_is_alive(latch->segment, seen >> LATCH_ID_SHIFT) || !replace(latch, seen, LATCH_SLEEPERS))
        return false;
    recovery_rebuild(latch);
    return true;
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
    latch->wake_count = 0;
    return take_if_free(latch, 0);
}

bool latch_take_until(struct latch *latch, hlock_segment *segment, const struct presence *holder, int64_t deadline,
                      const atomic_bool *cancelled)
{
    return latch_try(latch, segment, holder) || take_by_spinning(latch) ||
           take_by_sleeping(latch, deadline, cancelled);
}

int latch_take(struct latch *latch, hlock_segment *segment, const struct presence *holder, int64_t wait_ns)
{
    if (latch_try(latch, segment, holder) || latch_take_until(latch, segment, holder, clock_now() + wait_ns, NULL))
        return 0;
    int error = segment_usable(segment);
    if (error)
        return error;
    return fail(-EBUSY, "pid %" PRId32 " has the latch of segment '%s' and does not let go; it may be stopped",
                latch_holder_pid(segment), segment->name);
}

/* We store and then look at the latch; its holder frees it and then looks here. One of us sees the other. */
bool latch_try_or_delegate(struct latch *latch, hlock_segment *segment, const struct presence *holder)
{
    atomic_store(&segment->header->backlog, true);
    return latch_try(latch, segment, holder);
}

bool latch_take_or_delegate(struct latch *latch, hlock_segment *segment, const struct presence *holder)
{
    if (latch_try(latch, segment, holder))
        return true;
    /* If work is delegated already, someone has waited in vain before us. */
    int64_t wait_ns = atomic_load(&segment->header->backlog) ? 0 : LATCH_WAIT_RELEASING;
    return latch_take_until(latch, segment, holder, clock_now() + wait_ns, NULL) ||
           latch_try_or_delegate(latch, segment, holder);
}

void latch_release(struct latch *latch)
{
    struct shm_header *header = latch->segment->header;
    do {
        if (atomic_exchange(&header->latch, 0) & LATCH_SLEEPERS)
            syscall(SYS_futex, low_half(&header->latch), FUTEX_WAKE, 1, NULL, NULL, 0);
        /* The front of a queue last: if we die midway it misses its post too, and soon wakes the rest. */
        while (latch->wake_count)
            slot_wake(latch->segment, latch->wakes[--latch->wake_count]);
    } while (atomic_load(&header->backlog) && take_if_free(latch, 0));
}

void latch_flush(hlock_segment *segment, const struct presence *holder)
{
    struct latch latch;
    if (latch_take_until(&latch, segment, holder, clock_now() + LATCH_WAIT_RELEASING, NULL))
        latch_release(&latch);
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
