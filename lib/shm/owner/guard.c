#include "lib/shm/owner/guard.h"

#include "lib/base/sleep.h"
#include "lib/shm/arbiter/arbiter.h"
#include "lib/shm/segment/folder.h"
#include "lib/shm/segment/process.h"
#include "lib/shm/segment/tether.h"

#include <poll.h>
#include <stdio.h>
#include <sys/inotify.h>
#include <unistd.h>

/* Most waits are over before standing guard would pay. */
#define LONG_WAIT (15 * MILLISECOND)

/* The guard shows that it is running this often, and is replaced when it has not for so long. */
#define HEARTBEAT SECOND
#define SILENCE (5 * HEARTBEAT / 2)

/* The more sleepers there are, the less often each looks, so that all of them together cost little. */
#define NAP_PER_SLEEPER (10 * MILLISECOND)
#define LONGEST_NAP (10 * SECOND)

/* The event comes just before the dead process's lock goes, so a patrol is followed by more, ever further apart. */
#define FIRST_PATROL_GAP (30 * MICROSECOND)
#define LAST_PATROL_GAP (100 * MILLISECOND)

/*
 * Every process that leaves raises the event. Resting after each patrol bounds what a stream of them costs. Idle
 * time counts as rest taken in advance, so the patrols after a lone death are not held up.
 */
#define REST_PER_PATROL 10
#define LONGEST_REST (100 * MILLISECOND)
#define REST_IN_ADVANCE (100 * MILLISECOND)

static owner_ref own_ref(const struct guard *guard)
{
    return ref_to(guard->owner->slot_index, guard->owner->handle.id);
}

static void set_state(struct guard *guard, enum sleep_state state)
{
    guard->state = state;
    atomic_store(&guard->owner->shared->sleep, state);
}

static bool is_guarded_sleeper(const struct segment *segment, uint32_t slot)
{
    return atomic_load(&owner_at(segment, slot)->sleep) == SLEEP_GUARDED && slot_state(segment, slot) == SLOT_LIVE;
}

/* ---- The inotify instance ---- */

static int add_watch(struct segment *segment, int inotify)
{
    char path[FOLDER_ROOM + sizeof(struct file_name)];
    snprintf(path, sizeof path, "/proc/thread-self/fd/%d", segment_file(segment));
    int watch = inotify_add_watch(inotify, path, IN_CLOSE_WRITE | IN_ACCESS);
    if (watch >= 0)
        return watch;
    snprintf(path, sizeof path, "%s/%s", segment->folder.path, folder_file_of(segment->name).text);
    struct stat status;
    bool is_ours =
        stat(path, &status) == 0 && status.st_ino == segment->file.inode && status.st_dev == segment->file.device;
    return is_ours ? inotify_add_watch(inotify, path, IN_CLOSE_WRITE | IN_ACCESS) : -1;
}

/* A tether matters only once its owner's process has gone, which sets off a patrol. So each patrol sees to this
 * first. */
static void watch_tethers(struct guard *guard)
{
    const struct segment *segment = guard->owner->segment;
    if (guard->tether_watch >= 0 || !atomic_load(&segment->header->has_had_tethers))
        return;
    char path[FOLDER_ROOM + sizeof(struct tether_name)];
    snprintf(path, sizeof path, "%s/%s", segment->folder.path, tether_file_of(segment->name).text);
    guard->tether_watch = inotify_add_watch(guard->inotify.number, path, IN_CLOSE_NOWRITE | IN_DONT_FOLLOW);
}

static bool unpark(struct segment *segment, struct descriptor *inotify)
{
    process_lock();
    *inotify = segment->parked_inotify;
    segment->parked_inotify.number = -1;
    process_unlock();
    return descriptor_is_intact(inotify);
}

static bool find_parking_spot(struct segment *segment)
{
    uint64_t own = segment->presence.id;
    for (unsigned i = 0; i < PARKING_SPOTS; i++) {
        if (peek(&segment->header->parked[i]) == own)
            return true;
    }
    for (unsigned i = 0; i < PARKING_SPOTS; i++) {
        uint64_t other = peek(&segment->header->parked[i]);
        if ((!other || !presence_is_alive(segment, other)) &&
            atomic_compare_exchange_strong(&segment->header->parked[i], &other, own))
            return true;
    }
    return false;
}

/*
 * Closing an instance that had a watch a moment ago takes up to milliseconds, and the lock that we have just been
 * given would lie idle. So the handle keeps it, but only a few handles of a segment may.
 */
static void park(struct segment *segment, struct descriptor *inotify)
{
    bool may_park = find_parking_spot(segment);
    process_lock();
    if (may_park && segment->parked_inotify.number < 0) {
        segment->parked_inotify = *inotify;
        inotify->number = -1;
    }
    process_unlock();
    descriptor_close(inotify);
}

static bool start_watching(struct guard *guard)
{
    struct segment *segment = guard->owner->segment;
    if (!unpark(segment, &guard->inotify)) {
        int number = descriptor_lift(inotify_init1(IN_NONBLOCK | IN_CLOEXEC));
        if (number < 0 || !descriptor_adopt_anonymous(&guard->inotify, number))
            return false;
    }
    guard->tether_watch = -1;
    guard->watch = add_watch(segment, guard->inotify.number);
    if (guard->watch < 0)
        descriptor_close(&guard->inotify);
    return guard->watch >= 0;
}

static void stop_watching(struct guard *guard)
{
    if (!descriptor_is_intact(&guard->inotify))
        return;
    inotify_rm_watch(guard->inotify.number, guard->watch);
    if (guard->tether_watch >= 0)
        inotify_rm_watch(guard->inotify.number, guard->tether_watch);
    park(guard->owner->segment, &guard->inotify);
}

/* Says whether a file has been closed, or may have been. */
static bool read_events(const struct guard *guard)
{
    struct inotify_event event;
    char events[16 * sizeof event];
    bool closed = false;
    for (ssize_t size = sizeof events; size == sizeof events;) {
        size = read(guard->inotify.number, events, sizeof events);
        for (ssize_t at = 0; at < size; at += (ssize_t)(sizeof event + event.len)) {
            memcpy(&event, events + at, sizeof event);
            closed |= (event.mask & (IN_CLOSE | IN_Q_OVERFLOW)) != 0;
        }
    }
    return closed;
}

/* ---- On guard ---- */

/* A process that died between giving an answer and posting has left its sleeper asleep. */
static void wake_the_answered(struct segment *segment)
{
    FOR_EACH_SLOT(slot, segment) {
        const struct shm_owner *shared = &segment->owners[slot];
        if (atomic_load(&shared->sleep) != SLEEP_UNGUARDED &&
            hold_state(hold_at(segment, peek(&shared->asleep_on))) != HOLD_WAITING)
            slot_wake(segment, slot);
    }
}

static void patrol(struct guard *guard, int64_t now)
{
    struct segment *segment = guard->owner->segment;
    struct probe_round round = {0};
    watch_tethers(guard);
    /* Most deaths come alone, so the waiters of the first do not wait for the rest of the round. */
    if (slot_next_dead(segment, &round))
        arbiter_flush(segment, 0);
    bool found_dead = latch_holder_is_dead(segment);
    while (slot_next_dead(segment, &round))
        found_dead = true;
    int64_t done = clock_now();
    if (found_dead || atomic_load(&segment->header->backlog))
        arbiter_flush(segment, 0);
    wake_the_answered(segment);
    int64_t resting_since = guard->rested_at > now - REST_IN_ADVANCE ? guard->rested_at : now - REST_IN_ADVANCE;
    guard->rested_at = resting_since + (done - now) + earlier((done - now) * REST_PER_PATROL, LONGEST_REST);
    guard->next_patrol = guard->patrol_gap > LAST_PATROL_GAP ? NEVER : done + guard->patrol_gap;
    guard->patrol_gap *= 4;
}

static void schedule_patrols(struct guard *guard, int64_t now)
{
    guard->next_patrol = now;
    guard->patrol_gap = FIRST_PATROL_GAP;
}

static void step_down(struct guard *guard)
{
    owner_ref own = own_ref(guard);
    set_state(guard, SLEEP_UNGUARDED);
    atomic_compare_exchange_strong(&guard->owner->segment->header->guard, &own, 0);
    stop_watching(guard);
}

/* While it rests it cannot patrol, so it sleeps through the events, and only a post ends that. */
static bool sleep_on_guard(struct guard *guard, int64_t end)
{
    sem_t *wakeup = &guard->owner->slot->wakeup;
    while (sem_trywait(wakeup) != 0) {
        int64_t now = clock_now();
        if (now >= end)
            return false;
        if (guard->next_patrol <= now && now < guard->rested_at) {
            if (sleep_on_semaphore(wakeup, earlier(end, guard->rested_at)))
                break;
        } else if (guard->next_patrol <= now) {
            patrol(guard, now);
        } else {
            const struct timespec span = timespec_of(earlier(end, guard->next_patrol) - now);
            struct pollfd events = {.fd = guard->inotify.number, .events = POLLIN};
            int ready = ppoll(&events, 1, &span, NULL);
            if ((ready < 0 && errno != EINTR) || (ready > 0 && !descriptor_is_intact(&guard->inotify))) {
                step_down(guard);
                guard->next_attempt = now + SECOND;
                return false;
            }
            if (ready > 0 && read_events(guard))
                schedule_patrols(guard, now);
        }
    }
    return true;
}

static void show_heartbeat(const struct segment *segment)
{
    uint32_t sleepers = 0;
    FOR_EACH_SLOT(slot, segment)
        sleepers += is_guarded_sleeper(segment, slot);
    poke(&segment->header->guarded_sleepers, sleepers);
    poke(&segment->header->guard_seen, segment_now(segment));
}

/* ---- Who stands guard ---- */

static bool is_on_duty(struct segment *segment, owner_ref guard)
{
    int64_t silence = segment_now(segment) - peek(&segment->header->guard_seen);
    return silence > -SILENCE && silence < SILENCE && slot_probe(segment, guard) == OWNER_ALIVE;
}

/* A guard cannot report its own death, so a waiter does not rely on one that holds what it waits for. */
static bool is_in_the_way(owner_ref guard, const struct blockers *blockers)
{
    for (uint32_t i = 0; i < blockers_size(blockers); i++) {
        if (blockers->items[i].owner == guard && !blockers->items[i].waiting)
            return true;
    }
    return false;
}

/* Its first patrol finds those who died while nobody was watching. */
static bool take_over(struct guard *guard, owner_ref predecessor, int64_t now)
{
    const struct segment *segment = guard->owner->segment;
    owner_ref own = own_ref(guard);
    poke(&segment->header->guard_seen, segment_now(segment));
    if (!atomic_compare_exchange_strong(&segment->header->guard, &predecessor, own))
        return true;
    if (!start_watching(guard)) {
        atomic_compare_exchange_strong(&segment->header->guard, &own, 0);
        return false;
    }
    set_state(guard, SLEEP_ON_GUARD);
    guard->rested_at = now;
    schedule_patrols(guard, now);
    return true;
}

/* We say that we rely on a guard and then look for one; a guard leaves and then looks for those who rely on it. */
static void find_successor(struct segment *segment)
{
    if (atomic_load(&segment->header->guard))
        return;
    uint32_t successor = peek(&segment->header->latest_sleeper);
    for (uint32_t slot = slots_end(segment); slot && !is_guarded_sleeper(segment, successor);)
        successor = --slot;
    slot_wake(segment, successor);
}

void guard_begin(struct guard *guard, struct owner *owner, int64_t now)
{
    guard->owner = owner;
    guard->state = SLEEP_UNGUARDED;
    guard->next_attempt = now + LONG_WAIT;
}

int64_t guard_renew(struct guard *guard, uint32_t hold, const struct blockers *blockers, int64_t now)
{
    struct segment *segment = guard->owner->segment;
    struct shm_header *header = segment->header;
    if (now < guard->next_attempt)
        return 0;
    if (guard->state == SLEEP_ON_GUARD &&
        (atomic_load(&header->guard) != own_ref(guard) || !descriptor_is_intact(&guard->inotify)))
        step_down(guard);
    if (guard->state == SLEEP_UNGUARDED) {
        poke(&guard->owner->shared->asleep_on, hold);
        poke(&header->latest_sleeper, guard->owner->slot_index);
        set_state(guard, SLEEP_GUARDED);
    }
    owner_ref present = atomic_load(&header->guard);
    bool is_vacant =
        guard->state == SLEEP_GUARDED && (!is_on_duty(segment, present) || is_in_the_way(present, blockers));
    if (is_vacant && !take_over(guard, present, now)) {
        guard_end(guard);
        guard->next_attempt = now + SECOND;
        return 0;
    }
    if (guard->state == SLEEP_ON_GUARD) {
        show_heartbeat(segment);
        return HEARTBEAT;
    }
    return earlier(HEARTBEAT + peek(&header->guarded_sleepers) * NAP_PER_SLEEPER, LONGEST_NAP);
}

bool guard_sleep(struct guard *guard, int64_t end)
{
    sem_t *wakeup = &guard->owner->slot->wakeup;
    if (!(guard->state == SLEEP_ON_GUARD ? sleep_on_guard(guard, end) : sleep_on_semaphore(wakeup, end)))
        return false;
    while (sem_trywait(wakeup) == 0 && clock_now() < end)
        continue;
    return true;
}

/* One that was woken to take over may be leaving too, so whoever leaves makes sure that there is a guard. */
void guard_end(struct guard *guard)
{
    if (guard->state == SLEEP_UNGUARDED)
        return;
    if (guard->state == SLEEP_ON_GUARD)
        step_down(guard);
    else
        set_state(guard, SLEEP_UNGUARDED);
    find_successor(guard->owner->segment);
}
