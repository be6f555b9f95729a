#include "lib/shm/named/permits.h"

#include "lib/base/wording.h"
#include "lib/shm/arbiter/arbiter.h"
#include "lib/shm/owner/wait.h"
#include "lib/shm/owner/watch.h"

#include <sched.h>

/* With more processes than this among a semaphore's users, everybody is probed. */
#define USERS_ROOM 128

/*
 * Under strict order, a queue of running processes sustains itself: each permit that comes back goes to a sleeper,
 * and its giver has to join the queue. So a frequent borrower lets the others run a few times before it joins.
 */
#define YIELDS_BEFORE_QUEUEING 4

void permits_bring_up_to_date(struct latch *latch, struct shm_semaphore *semaphore)
{
    semaphore_revoke_leases(latch, semaphore);
    queue_recount_semaphore(latch, semaphore);
}

struct users {
    uint32_t count;
    uint64_t last_presence;
    owner_ref items[USERS_ROOM];
};

/* One owner of a process speaks for the next of the same process. */
static void add_user(const struct segment *segment, struct users *users, const struct shm_hold *hold)
{
    uint64_t presence = peek(&owner_at(segment, hold->slot)->presence);
    if (presence != users->last_presence && users->count++ < USERS_ROOM)
        users->items[users->count - 1] = slot_occupant(segment, hold->slot);
    users->last_presence = presence;
}

bool permits_leave_and_probe(struct latch *latch, const struct shm_semaphore *semaphore)
{
    struct segment *segment = latch->segment;
    struct users users;
    users.count = 0;
    users.last_presence = segment->presence.id;
    if (semaphore->queue.waiters.first)
        add_user(segment, &users, hold_at(segment, semaphore->queue.waiters.first));
    FOR_EACH_HOLDER(hold, segment, &semaphore->queue) {
        if (users.count > USERS_ROOM)
            break;
        add_user(segment, &users, hold);
    }
    arbiter_leave(latch);
    bool all_alive = users.count <= USERS_ROOM;
    for (uint32_t i = 0; all_alive && i < users.count; i++)
        all_alive = slot_probe(segment, users.items[i]) == OWNER_ALIVE;
    return !all_alive && (slot_probe_all(segment) > 0 || users.count <= USERS_ROOM);
}

static int check_amount(const struct request *request, const struct permit_order *order)
{
    uint32_t exist = semaphore_most_to_borrow(order->from.semaphore);
    if (order->kind == KIND_SIGNAL || request->permits <= exist)
        return 0;
    return fail_too_many_permits(request->subject, request->permits, exist);
}

static int find_source(struct request *request, struct latch *latch, struct permit_order *order)
{
    if (named_find(latch->segment, order->space, order->name, &order->from))
        return check_amount(request, order);
    if (order->space == CELL_NAMES)
        return named_create(latch, CELL_NAMES, order->name, 1, &order->from);
    return named_fail_absent(latch->segment, order->space, order->name);
}

static bool can_be_served(const struct request *request, const struct latch *latch,
                          const struct permit_order *order)
{
    const struct shm_semaphore *semaphore = order->from.semaphore;
    uint32_t head = semaphore->queue.waiters.first;
    return (!head || hold_at(latch->segment, head)->rank > order->rank) &&
           request->permits <= semaphore_available(semaphore);
}

static int refuse_try(struct request *request, struct latch *latch, const struct permit_order *order)
{
    struct blockers blockers;
    semaphore_blockers(latch, order->from.semaphore, NULL, 0, &blockers);
    bool has_changed = permits_leave_and_probe(latch, order->from.semaphore);
    return has_changed && ++request->fresh_starts <= MOST_FRESH_STARTS ? -EAGAIN
                                                                       : request_fail(request, -EBUSY, &blockers);
}

/* An immediate grant is offered and taken up like any other, only with nobody in between. */
static int take_in_turn(struct request *request, struct latch *latch, const struct permit_order *order)
{
    struct owner *owner = request->owner;
    struct shm_semaphore *semaphore = order->from.semaphore;
    struct shm_hold *loan = order->kind == KIND_LOAN ? loan_hold(owner, semaphore) : NULL;
    struct shm_hold *hold =
        loan ? loan
             : hold_allocate(latch, order->kind, owner->slot_index, semaphore_index(owner->segment, semaphore));
    if (!hold) {
        named_drop_if_vacant(latch, semaphore);
        arbiter_leave(latch);
        return -ENOSPC;
    }
    hold_enqueue(latch, hold, hold_read(owner->segment, hold).taken, request->permits, order->rank, 0);
    queue_serve_semaphore(latch, semaphore);
    int error = wait_in_queue(request, latch, hold);
    if (!error && order->kind == KIND_SIGNAL)
        arbiter_report(owner->segment, owner->slot_index, &(struct target){.hold = hold});
    else if (!error && !loan)
        loan_add(owner, hold);
    return error;
}

/* The favourite whose lease could hold this permit. A name becomes one at its first borrowing. */
static struct favourite *find_favourite(const struct request *request, struct latch *latch,
                                        const struct permit_order *order)
{
    if (order->kind != KIND_LOAN || order->space != SEMAPHORE_NAMES || request->permits != 1)
        return NULL;
    struct favourite *favourite = favourite_named(request->owner, order->name->text);
    if (!favourite)
        favourite_add(latch, request->owner, order->name);
    return favourite && !favourite->borrowed ? favourite : NULL;
}

static bool should_yield(struct request *request)
{
    return request->owner->handle.style == CALL_BLOCKING && request->fresh_starts++ < YIELDS_BEFORE_QUEUEING &&
           !request->owner->handle.cancelled && clock_now() < request_deadline(request);
}

static int attempt_once(struct request *request, struct permit_order *order)
{
    struct latch latch;
    int error = request_take_latch(request, &latch);
    if (error)
        return error;
    error = find_source(request, &latch, order);
    if (error) {
        arbiter_leave(&latch);
        return error;
    }
    struct shm_semaphore *semaphore = order->from.semaphore;
    struct favourite *favourite = find_favourite(request, &latch, order);
    if (!can_be_served(request, &latch, order)) {
        semaphore_revoke_leases(&latch, semaphore);
        if (request_is_try(request) && !can_be_served(request, &latch, order))
            queue_recount_semaphore(&latch, semaphore);
    }
    if (semaphore_stamp(semaphore) != order->from.stamp) { /* a removed cell's, which goes with its last hold */
        arbiter_leave(&latch);
        return -EAGAIN;
    }
    bool is_free = can_be_served(request, &latch, order);
    if (is_free && favourite) {
        lease_open_permit(&latch, request->owner, favourite, semaphore_index(latch.segment, semaphore));
        arbiter_leave(&latch);
        return 0;
    }
    if (!is_free && request_is_try(request))
        return refuse_try(request, &latch, order);
    if (!is_free && favourite && should_yield(request)) {
        arbiter_leave(&latch);
        sched_yield();
        return -EAGAIN;
    }
    return take_in_turn(request, &latch, order);
}

int permits_take(struct request *request, struct permit_order *order)
{
    int error = order->kind == KIND_LOAN ? loan_reserve(request->owner) : 0;
    if (error)
        return error;
    do
        error = attempt_once(request, order);
    while (error == -EAGAIN || (error == -ENOSPC && request_make_room(request)));
    return error ? error : segment_usable(request->owner->segment);
}
