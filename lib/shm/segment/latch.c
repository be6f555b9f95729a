#include "lib/shm/segment/latch.h"

#include "lib/base/procfs.h"
#include "lib/base/sleep.h"
#include "lib/shm/segment/process.h"
#include "lib/shm/segment/slot.h"

#define FIRST_BACKOFF (MICROSECOND / 4)
#define LAST_BACKOFF (8 * MICROSECOND)

/*
 * A holder that dies wakes nobody, so sleepers look for themselves. They look less and less often, and share
 * their probes: a crowd that kept busy would starve a holder that has only been preempted.
 */
#define FIRST_NAP (2 * MILLISECOND)
#define LONGEST_NAP (64 * MILLISECOND)
#define PROBE_SPACING MILLISECOND

/* A caller that must tell a stuck latch from a busy one has to notice in good time that it has changed hands. */
#define LONGEST_WATCHFUL_NAP (16 * MILLISECOND)

/* A holder that is runnable for this long is spinning in a signal handler, or is not the thread that we saw. */
#define PATIENCE_WITH_THE_RUNNABLE (3 * SECOND)

static bool replace(struct latch *latch, uint64_t seen, uint64_t flags)
{
    const struct segment *segment = latch->segment;
    struct shm_header *header = segment->header;
    if (!atomic_compare_exchange_strong(&header->latch, &seen, segment->presence.latch_word | flags))
        return false;
    poke(&header->latch_turns, peek(&header->latch_turns) + 1);
    poke(&header->latch_namespace, segment->presence.pid_namespace);
    return true;
}

static bool someone_probed_lately(const struct segment *segment, int64_t local_now)
{
    int64_t now = local_now - segment->clock_offset;
    int64_t probed = peek(&segment->header->latch_probed);
    if (probed <= now && probed > now - PROBE_SPACING)
        return true;
    poke(&segment->header->latch_probed, now);
    return false;
}

static bool take_if_dead(struct latch *latch, uint64_t seen)
{
    latch->from_the_dead =
        !presence_is_alive(latch->segment, seen >> LATCH_PRESENCE_SHIFT) && replace(latch, seen, LATCH_SLEEPERS);
    return latch->from_the_dead;
}

static bool take_by_spinning(struct latch *latch)
{
    int64_t now = clock_now();
    for (int64_t backoff = FIRST_BACKOFF; backoff <= LAST_BACKOFF; backoff *= 2) {
        now = spin_until(now + backoff);
        if (!peek(&latch->segment->header->latch) && replace(latch, 0, 0))
            return true;
    }
    return false;
}

/* When a sleeper gives up. */
struct resolve {
    int64_t deadline;
    const atomic_bool *cancelled;
    int64_t patience_ns; /* if not 0, the deadline is put off for as long as the latch is not stuck */
    uint32_t turn;
    int64_t turn_seen;
};

static bool holder_is_runnable(const struct segment *segment)
{
    if (peek(&segment->header->latch_namespace) != segment->presence.pid_namespace)
        return false;
    int cancellation = cancellation_off();
    bool runnable = procfs_is_runnable(latch_holder_pid(segment));
    cancellation_restore(cancellation);
    return runnable;
}

/* The turn is read last: a holder that is asleep by the time that we look may have let go first. */
static void put_off_unless_stuck(const struct segment *segment, struct resolve *resolve, int64_t now)
{
    if (now >= resolve->deadline && now - resolve->turn_seen < PATIENCE_WITH_THE_RUNNABLE &&
        holder_is_runnable(segment))
        resolve->deadline = now + LONGEST_WATCHFUL_NAP;
    bool is_free = !atomic_load(&segment->header->latch);
    uint32_t turn = peek(&segment->header->latch_turns);
    if (is_free || turn != resolve->turn) {
        resolve->turn = turn;
        resolve->turn_seen = now;
        resolve->deadline = now + resolve->patience_ns;
    }
}

/* Whoever may have slept takes the latch with LATCH_SLEEPERS, since others may be sleeping still. */
static bool take_by_sleeping(struct latch *latch, struct resolve *resolve)
{
    const struct segment *segment = latch->segment;
    _Atomic uint64_t *word = &segment->header->latch;
    for (int64_t nap = FIRST_NAP;;) {
        uint64_t seen = atomic_load(word);
        if (!seen && replace(latch, 0, LATCH_SLEEPERS))
            return true;
        int64_t now = clock_now();
        if (resolve->patience_ns)
            put_off_unless_stuck(segment, resolve, now);
        bool last_look = now >= resolve->deadline || (resolve->cancelled && *resolve->cancelled) ||
                         segment_status(segment) & STATUS_UNUSABLE;
        if (seen && (last_look || !someone_probed_lately(segment, now)) && take_if_dead(latch, seen))
            return true;
        if (last_look)
            return false;
        if (seen && atomic_compare_exchange_strong(word, &seen, seen | LATCH_SLEEPERS)) {
            sleep_on_word(word, seen | LATCH_SLEEPERS, earlier(resolve->deadline - now, nap));
            nap = earlier(2 * nap, resolve->patience_ns ? LONGEST_WATCHFUL_NAP : LONGEST_NAP);
        }
    }
}

bool latch_try(struct latch *latch, struct segment *segment, uint32_t slot)
{
    latch->segment = segment;
    latch->slot = slot;
    latch->from_the_dead = false;
    latch->wake_count = 0;
    return replace(latch, 0, 0);
}

bool latch_wait_until(struct latch *latch, int64_t deadline, const atomic_bool *cancelled)
{
    return take_by_spinning(latch) ||
           take_by_sleeping(latch, &(struct resolve){.deadline = deadline, .cancelled = cancelled});
}

bool latch_wait_unless_stuck(struct latch *latch, int64_t patience_ns)
{
    if (take_by_spinning(latch))
        return true;
    int64_t now = clock_now();
    struct resolve resolve = {now + patience_ns, NULL, patience_ns, peek(&latch->segment->header->latch_turns),
                              now};
    return take_by_sleeping(latch, &resolve);
}

void latch_release(struct latch *latch)
{
    _Atomic uint64_t *word = &latch->segment->header->latch;
    if (atomic_exchange(word, 0) & LATCH_SLEEPERS)
        wake_one_on_word(word);
    /* The front of a queue last: if we die midway it misses its post too, and soon wakes the rest. */
    while (latch->wake_count)
        slot_wake(latch->segment, latch->wakes[--latch->wake_count]);
}

bool latch_holder_is_dead(struct segment *segment)
{
    uint64_t word = atomic_load(&segment->header->latch);
    return word && !presence_is_alive(segment, word >> LATCH_PRESENCE_SHIFT);
}

void latch_wake(struct latch *latch, uint32_t slot)
{
    if (latch->wake_count < LATCH_WAKES)
        latch->wakes[latch->wake_count++] = (uint16_t)slot;
    else
        slot_wake(latch->segment, slot);
}

int32_t latch_holder_pid(const struct segment *segment)
{
    return (int32_t)(peek(&segment->header->latch) >> LATCH_PID_SHIFT & ((1U << LATCH_PID_BITS) - 1));
}
