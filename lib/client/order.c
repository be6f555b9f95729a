#include "lib/client/order.h"

#include "lib/api/entrance.h"

#include <stdlib.h>

static int reserve(struct order *order)
{
    const hlock_claim *claim = &order->claim;
    struct holds *holds = &order->holder->holds;
    if (claim->semaphore)
        return holds_reserve_permits(holds, claim->semaphore, &order->permits);
    for (; order->count < claim->count; order->count++) {
        const hlock_request *request = &claim->requests[order->count];
        struct held **held = &order->items[order->count].held;
        int error = check_mode(request->mode);
        if (!error)
            error = holds_reserve(holds, request->path, held);
        if (error)
            return error;
        order->requests[order->count] =
            (hlock_request){.path = (*held)->name, .mode = claim_mode(claim, request->mode)};
    }
    return 0;
}

int order_open(hlock_holder *holder, const hlock_claim *claim, struct order **order)
{
    const size_t item_size = sizeof(struct order_item) + sizeof(hlock_request);
    struct order *opened =
        claim->count < SIZE_MAX / 2 / item_size ? calloc(1, sizeof *opened + claim->count * item_size) : NULL;
    if (!opened)
        return fail_no_memory();
    opened->holder = holder;
    opened->claim = *claim;
    opened->requests = (hlock_request *)(void *)(opened->items + claim->count);
    holds_tidy(&holder->holds);
    int error = reserve(opened);
    if (error)
        order_close(opened, error);
    else
        *order = opened;
    return error;
}

static void note_hold(const struct order *order, size_t index)
{
    const struct order_item *item = &order->items[index];
    const hlock_request *request = &order->requests[index];
    holds_add(&order->holder->holds, item->held,
              (struct hold){.tag = order->claim.tag, .file = item->file, .mode = request->mode});
    held_note_result(item->held, request->mode, request->result);
    order->claim.requests[index].result = request->result;
}

void order_close(struct order *order, int result)
{
    if (result >= 0 && order->permits)
        holds_count_permits(&order->holder->holds, order->permits, order->claim.permits);
    for (size_t i = 0; i < order->count; i++) {
        if (result >= 0)
            note_hold(order, i);
        else
            order->items[i].held->reserved--;
    }
    free(order);
}

int order_lock_paths(struct order *order, int64_t timeout_ns)
{
    hlock_owner *owner = holder_owner(order->holder);
    hlock_request *first = order->requests;
    if (order->count == 1)
        return first->result = owner->entrance->lock(owner, first->path, first->mode, timeout_ns);
    int error = owner_callable(owner);
    return error ? error : owner->backend->lock_all(owner, first, order->count, timeout_ns);
}

void order_unlock_paths(const struct order *order)
{
    hlock_owner *owner = holder_owner(order->holder);
    for (size_t i = 0; i < order->count; i++) {
        const struct held *held = order->items[i].held;
        hlock_unlock(owner, held->name);
        if (held->count)
            owner->entrance->convert(owner, held->name, held_mode(held), HLOCK_FOREVER);
    }
}
