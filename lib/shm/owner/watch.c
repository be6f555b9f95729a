#include "lib/shm/owner/watch.h"

#include "lib/shm/arbiter/queue.h"

/* The first waiter for each mode checks often. The rest are there in case it is dead or stopped too. */
#define CLOSE_INTERVAL (8 * MILLISECOND)
#define INTERVAL_PER_PLACE (50 * MILLISECOND)
#define FURTHEST_PLACE 200

/* A newcomer this far back will not reach the head soon. */
#define LONG_QUEUE 64

/* This far back in a semaphore's queue, its head is watch enough. */
#define PLACES_WATCHING_BORROWERS 4

/* A live waiter ahead may be stopped, and so not clearing a dead one that is in our way too. */
#define TRUST_IN_A_WAITER SECOND

void semaphore_blockers(const struct latch *latch, const struct shm_semaphore *semaphore,
                        const struct shm_hold *waiter, uint32_t borrowers_to_skip, struct blockers *blockers)
{
    const struct segment *segment = latch->segment;
    const struct shm_hold *head = hold_at(segment, semaphore->queue.waiters.first);
    blockers->total = 0;
    if (semaphore->queue.waiters.first && head != waiter)
        blockers_add(blockers, blocker_waiting(segment, head));
    FOR_EACH_HOLDER(hold, segment, &semaphore->queue) {
        if (blockers->total > BLOCKERS_ROOM)
            return;
        if (borrowers_to_skip)
            borrowers_to_skip--;
        else
            blockers_add(blockers, blocker_holding(segment, hold));
    }
}

void waiter_blockers(const struct latch *latch, const struct shm_hold *waiter, struct blockers *blockers)
{
    if (hold_is_on_node(waiter)) {
        struct contender contender = contender_of(latch->segment, waiter);
        contender_blockers(latch, &contender, BLOCKERS_ROOM + 1, blockers);
    } else {
        semaphore_blockers(latch, semaphore_at(latch->segment, waiter->target), waiter, 0, blockers);
    }
}

/* 0 if no waiter a little way ahead wants what it does, and otherwise how many are ahead. */
static uint32_t position_behind_same_mode(const struct segment *segment, const struct shm_hold *waiter)
{
    uint32_t place = 0;
    bool follows_its_like = false;
    for (uint32_t index = waiter->waiting.previous; index && place < FURTHEST_PLACE; place++) {
        const struct shm_hold *ahead = hold_at(segment, index);
        follows_its_like |= ahead->wanted == waiter->wanted || !hold_is_on_node(waiter);
        index = ahead->waiting.previous;
    }
    return follows_its_like ? place : 0;
}

/* One live blocker is enough to keep a lock from us, so one is enough to watch. */
static void watch_node(const struct latch *latch, struct watch *watch, const struct shm_hold *waiter)
{
    struct contender contender = contender_of(latch->segment, waiter);
    contender_blockers(latch, &contender, 1, &watch->blockers);
    if (!watch->blockers.total)
        watch->trusted_until = 0;
}

/* Any borrower's death may be the one that lets us in. */
static void watch_semaphore(const struct latch *latch, struct watch *watch, const struct shm_hold *waiter,
                            uint32_t place)
{
    const struct shm_semaphore *semaphore = semaphore_at(latch->segment, waiter->target);
    bool near_head = place < PLACES_WATCHING_BORROWERS;
    semaphore_blockers(latch, semaphore, waiter, near_head ? watch->borrowers_seen : 0, &watch->blockers);
    if (!near_head) {
        watch->blockers.total = watch->blockers.total != 0;
        return;
    }
    bool more = watch->blockers.total > BLOCKERS_ROOM;
    if (more || watch->borrowers_seen)
        watch->trusted_until = 0;
    watch->borrowers_seen = more ? watch->borrowers_seen + BLOCKERS_ROOM - 1 : 0;
}

static void choose_what_to_watch(const struct latch *latch, struct watch *watch, const struct shm_hold *waiter,
                                 uint32_t place)
{
    watch->trusted_until = NEVER;
    if (hold_is_on_node(waiter))
        watch_node(latch, watch, waiter);
    else
        watch_semaphore(latch, watch, waiter, place);
    if (watch->blockers.total && watch->blockers.items[0].waiting)
        watch->trusted_until = earlier(watch->trusted_until, clock_now() + TRUST_IN_A_WAITER);
}

/* The posts are read before the queue is served, so that one which comes too late for it is noticed. */
static void serve_and_note_posts(struct latch *latch, struct watch *watch, const struct shm_hold *waiter)
{
    struct shm_semaphore *semaphore = semaphore_at(latch->segment, waiter->target);
    watch->posts = observe(&semaphore->posted, UINT64_MAX);
    queue_recount_semaphore(latch, semaphore);
}

static void keep_watch_from(const struct latch *latch, struct watch *watch, struct shm_hold *waiter, uint32_t place)
{
    waiter->dozing = place != 0;
    watch->in_front = place == 0;
    watch->interval = place ? place * INTERVAL_PER_PLACE : CLOSE_INTERVAL;
    choose_what_to_watch(latch, watch, waiter, place);
}

static uint32_t newcomers_position(const struct segment *segment, const struct shm_hold *waiter)
{
    if (!hold_is_on_node(waiter))
        return position_behind_same_mode(segment, waiter);
    uint32_t alike = detail_of(segment, node_at(segment, waiter->target))->wanting[mode_index(waiter->wanted)];
    return alike < FURTHEST_PLACE ? alike : FURTHEST_PLACE;
}

/* One who dozes costs an extra wake-up at the head, so in a short queue nobody does until it has waited a while. */
void watch_begin(struct latch *latch, struct watch *watch, struct shm_hold *waiter)
{
    bool is_head = !waiter->waiting.previous;
    watch->posts.word = NULL;
    watch->borrowers_seen = 0;
    uint32_t place = is_head ? 0 : newcomers_position(latch->segment, waiter);
    keep_watch_from(latch, watch, waiter, place);
    if (place >= LONG_QUEUE || (is_head && hold_is_on_node(waiter)))
        return;
    waiter->dozing = false;
    watch->interval = CLOSE_INTERVAL;
    watch->trusted_until = 0;
}

void watch_renew(struct latch *latch, struct watch *watch, struct shm_hold *waiter)
{
    waiter->dozing = false;
    if (hold_is_on_node(waiter))
        queue_serve_node(latch, node_at(latch->segment, waiter->target), SERVE_NOW);
    else
        serve_and_note_posts(latch, watch, waiter);
    if (hold_state(waiter) != HOLD_WAITING)
        return;
    keep_watch_from(latch, watch, waiter, position_behind_same_mode(latch->segment, waiter));
}

void watch_postpone(struct watch *watch)
{
    watch->trusted_until = 0;
    if (!watch->in_front && watch->interval < SECOND)
        watch->interval *= 2;
}

/*
 * A blocker with no amount let go before we looked, and may have died before it told anyone. One that has left its
 * slot may have a successor there, who looks the same in a node's word.
 */
bool watch_is_current(const struct segment *segment, const struct watch *watch)
{
    for (uint32_t i = 0; i < blockers_size(&watch->blockers); i++) {
        const struct blocker *blocker = &watch->blockers.items[i];
        if (!blocker->amount || !slot_has(segment, blocker->owner) || !still_holds(&blocker->observation) ||
            !still_holds(&blocker->lease))
            return false;
    }
    return still_holds(&watch->posts) && clock_now() < watch->trusted_until;
}
