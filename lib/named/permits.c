#include "lib/named/permits.h"

#include "lib/arbiter/arbiter.h"
#include "lib/arbiter/queue.h"
#include "lib/arbiter/recovery.h"
#include "lib/owner/wait.h"
#include "lib/owner/watch.h"

#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>

static struct loan *find_loan(const hlock_owner *owner, const struct shm_semaphore *semaphore)
{
    for (size_t i = owner->loan_count; i-- > 0;) {
        if (owner->loans[i].semaphore == semaphore_index(owner->segment, semaphore))
            return &owner->loans[i];
    }
    return NULL;
}

static int reserve_loan(hlock_owner *owner)
{
    if (owner->loan_count < owner->loan_room)
        return 0;
    size_t room = 2 * owner->loan_room + 4;
    struct loan *loans = realloc(owner->loans, room * sizeof *loans);
    if (!loans)
        return fail_no_memory();
    owner->loans = loans;
    owner->loan_room = room;
    return 0;
}

uint32_t permits_borrowed(const hlock_owner *owner, const struct shm_semaphore *semaphore)
{
    const struct loan *loan = find_loan(owner, semaphore);
    return loan ? hold_read(owner->segment, loan->hold).taken : 0;
}

static void repay(hlock_owner *owner, struct loan *loan, uint32_t left)
{
    struct target target = {.hold = loan->hold, .semaphore = semaphore_at(owner->segment, loan->semaphore)};
    hold_store(loan->hold, HOLD_SETTLED, left);
    if (!left)
        *loan = owner->loans[--owner->loan_count];
    arbiter_report(owner->segment, &owner->presence, &target);
}

void permits_return(hlock_owner *owner, const struct shm_semaphore *semaphore, uint32_t permits)
{
    struct loan *loan = find_loan(owner, semaphore);
    if (loan)
        repay(owner, loan, permits_borrowed(owner, semaphore) - permits);
}

void permits_return_all(hlock_owner *owner)
{
    while (owner->loan_count)
        repay(owner, &owner->loans[owner->loan_count - 1], 0);
}

void permits_bring_up_to_date(struct latch *latch, struct shm_semaphore *semaphore)
{
    hlock_segment *segment = latch->segment;
    for (bool found_dead = true; found_dead;) {
        queue_recount_semaphore(latch, semaphore);
        found_dead = false;
        FOR_EACH_HOLDER(hold, segment, &semaphore->queue)
            found_dead |= slot_probe(segment, slot_occupant(segment, hold->slot)) == OWNER_DEAD;
        if (semaphore->queue.waiters.first) {
            const struct shm_hold *head = hold_at(segment, semaphore->queue.waiters.first);
            found_dead |= slot_probe(segment, slot_occupant(segment, head->slot)) == OWNER_DEAD;
        }
        if (found_dead)
            recovery_scan(latch);
    }
}

/* Permits that `wait` has used up are expected back, so those it was made with still count as existing. */
static int check_amount(const struct request *request, const struct permit_order *order)
{
    const struct shm_semaphore *semaphore = order->from.semaphore;
    uint32_t total = semaphore_total(semaphore);
    uint32_t exist = total > semaphore->initial ? total : semaphore->initial;
    if (order->kind == KIND_SIGNAL || request->permits <= exist)
        return 0;
    return fail(-ERANGE, "cannot borrow %" PRIu32 " from semaphore " QUOTED ", which has only %" PRIu32 " in all",
                request->permits, request->subject, exist);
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
    arbiter_leave(latch);
    return request_fail(request, -EBUSY, &blockers);
}

/* An immediate grant is offered and taken up like any other, only with nobody in between. */
static int take_in_turn(struct request *request, struct latch *latch, const struct permit_order *order)
{
    hlock_owner *owner = request->owner;
    struct shm_semaphore *semaphore = order->from.semaphore;
    uint32_t index = semaphore_index(owner->segment, semaphore);
    const struct loan *loan = order->kind == KIND_LOAN ? find_loan(owner, semaphore) : NULL;
    struct shm_hold *hold = loan ? loan->hold : hold_allocate(latch, order->kind, owner->slot_index, index);
    if (!hold) {
        arbiter_leave(latch);
        return hold_fail_full(owner->segment);
    }
    hold_enqueue(latch, hold, hold_read(owner->segment, hold).taken, request->permits, order->rank);
    queue_serve_semaphore(latch, semaphore);
    int error = wait_in_queue(request, latch, hold);
    if (!error && order->kind == KIND_SIGNAL)
        arbiter_report(owner->segment, &owner->presence, &(struct target){.hold = hold});
    else if (!error && !loan)
        owner->loans[owner->loan_count++] = (struct loan){index, hold};
    return error;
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
    if (request_is_try(request) && !can_be_served(request, &latch, order)) {
        permits_bring_up_to_date(&latch, order->from.semaphore);
        if (!can_be_served(request, &latch, order))
            return refuse_try(request, &latch, order);
    }
    return take_in_turn(request, &latch, order);
}

int permits_take(struct request *request, struct permit_order *order)
{
    int error = order->kind == KIND_LOAN ? reserve_loan(request->owner) : 0;
    if (error)
        return error;
    do
        error = attempt_once(request, order);
    while (error == -ENOSPC && request_make_room(request));
    return error ? error : owner_usable(request->owner);
}
