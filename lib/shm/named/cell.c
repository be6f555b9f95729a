#include "lib/shm/named/cell.h"

#include "lib/base/wording.h"
#include "lib/shm/named/permits.h"
#include "lib/shm/table/cell_value.h"

#include <errno.h>

static void remember(struct cell *cell, const struct named_ref *ref)
{
    cell->found = cell_of(cell->segment, ref->semaphore);
    cell->stamp = ref->stamp;
}

/* An entry changes hands only while it has no value, so a value with our stamp is still the name's. */
static uint64_t find_and_read(struct cell *cell, hlock_value *value)
{
    struct named_ref ref;
    if (named_find(cell->segment, CELL_NAMES, &cell->handle.name, &ref))
        remember(cell, &ref);
    return cell_read(cell->found, cell->stamp, value);
}

int cell_get(struct cell *cell, hlock_value *value)
{
    find_and_read(cell, value);
    return value->version ? 0 : named_fail_absent(cell->segment, CELL_NAMES, &cell->handle.name);
}

/* ---- Writing ---- */

/* A writer's turn, and what it found. */
struct turn {
    struct request request;
    struct permit_order order;
    struct shm_cell *cell;
    uint64_t sequence, version;
};

static void prepare(struct turn *turn, struct cell *cell, struct owner *owner, int64_t timeout_ns, enum rank rank)
{
    turn->request = (struct request){.owner = owner,
                                     .kind = AMOUNT_TURN,
                                     .subject = cell->handle.name.text,
                                     .permits = 1,
                                     .timeout_ns = timeout_ns};
    turn->order =
        (struct permit_order){.space = CELL_NAMES, .name = &cell->handle.name, .kind = KIND_LOAN, .rank = rank};
}

static int begin_turn(struct turn *turn)
{
    int error = permits_take(&turn->request, &turn->order);
    if (error)
        return error;
    turn->cell = cell_of(turn->request.owner->segment, turn->order.from.semaphore);
    turn->sequence = atomic_load(&turn->cell->sequence);
    turn->version = peek(&turn->cell->copies[turn->sequence % CELL_COPIES].version);
    return 0;
}

static void end_turn(const struct turn *turn)
{
    permits_return(turn->request.owner, turn->order.from.semaphore, 1);
}

static void publish(const struct turn *turn, uint64_t version, const void *bytes, size_t size)
{
    struct shm_cell_copy *copy = &turn->cell->copies[(turn->sequence + 1) % CELL_COPIES];
    /* Keeps the sequence that we loaded ahead of these stores, for cell_read(). */
    atomic_thread_fence(memory_order_release);
    poke(&copy->version, version);
    poke(&copy->stamp, turn->order.from.stamp);
    poke(&copy->size, (uint32_t)size);
    words_store(copy->words, bytes, size);
    /* Release: pairs with the first load in cell_read(). */
    atomic_store_explicit(&turn->cell->sequence, turn->sequence + 1, memory_order_release);
}

static int check_size(const struct cell *cell, size_t size)
{
    return size <= HLOCK_CELL_MAX ? 0 : fail_cell_too_big(cell->handle.name.text, size);
}

int cell_set(struct cell *cell, struct owner *owner, const void *bytes, size_t size, int64_t timeout_ns)
{
    struct turn turn;
    prepare(&turn, cell, owner, timeout_ns, RANK_PLAIN);
    int error = check_size(cell, size);
    if (!error)
        error = begin_turn(&turn);
    if (error)
        return error;
    publish(&turn, turn.version + 1, bytes, size);
    end_turn(&turn);
    return 0;
}

int cell_remove(struct cell *cell, struct owner *owner, int64_t timeout_ns)
{
    struct turn turn;
    hlock_value value;
    prepare(&turn, cell, owner, timeout_ns, RANK_PLAIN);
    int error = cell_get(cell, &value);
    if (!error)
        error = begin_turn(&turn);
    if (error)
        return error;
    if (turn.version)
        publish(&turn, 0, NULL, 0);
    end_turn(&turn);
    return turn.version ? 0 : named_fail_absent(cell->segment, CELL_NAMES, &cell->handle.name);
}

/* What an update read. The sequence of an entry never goes back, whatever cells come and go in it. */
struct reading {
    ptrdiff_t entry;
    uint64_t sequence, version;
};

static bool is_unchanged(const struct turn *turn, const struct reading *read)
{
    if (!read->version || !turn->version)
        return read->version == turn->version;
    return turn->cell - turn->request.owner->segment->cells == read->entry && turn->sequence == read->sequence;
}

/* Sets *stored, unless somebody else wrote first. */
static int update_once(struct cell *cell, struct turn *turn, hlock_cell_updater *compute, void *context,
                       bool *stored)
{
    hlock_value value;
    struct reading read = {.sequence = find_and_read(cell, &value)};
    read.entry = cell->found - cell->segment->cells;
    read.version = value.version;
    int result = compute(context, &value);
    if (!result)
        result = check_size(cell, value.size);
    if (!result)
        result = begin_turn(turn);
    if (result)
        return result;
    *stored = is_unchanged(turn, &read);
    if (*stored)
        publish(turn, turn->version + 1, value.bytes, value.size);
    end_turn(turn);
    return 0;
}

int cell_update(struct cell *cell, struct owner *owner, hlock_cell_updater *compute, void *context,
                int64_t timeout_ns)
{
    struct turn turn;
    prepare(&turn, cell, owner, timeout_ns, RANK_LATE);
    int result = 0;
    for (bool stored = false; !result;) {
        result = update_once(cell, &turn, compute, context, &stored);
        if (result || stored)
            break;
        result = request_interruption(&turn.request);
        if (result)
            request_fail(&turn.request, result, &(struct blockers){0});
    }
    return result;
}
