/*
 * Every critical section, the "empty" one too, checks exclusion: a writer steps the two halves of a pair one
 * after the other, and whoever finds them apart has company. The trial then counts the steps for lost updates.
 */
#include "workload.h"

#include "system.h"

#include <stdio.h>

#define INLINE static inline __attribute__((always_inline))

#define CELL_PERIOD_NS (10 * MICROSECOND)

enum { FEW_ROWS = GUARDED_ROWS, FEW_DIGITS = 4, MANY_ROWS = 1000000, MANY_DIGITS = 6 };
enum { POOL_PERMITS = 4, POOL_CHECK_PERIOD = 1024, IDLE_OWNERS = 1000 };

/* A chain of multiplications that the compiler must keep, and the processor cannot overlap. */
INLINE void work(uint32_t steps)
{
    uint64_t value = steps;
    for (uint32_t i = 0; i < steps; i++) {
        value *= value;
        __asm__ volatile("" : "+r"(value));
    }
}

uint32_t work_steps_for(int work_ns)
{
    enum { STEPS = 100000, TRIES = 50 };
    static int64_t best_ns;
    for (int i = best_ns ? TRIES : 0; i < TRIES; i++) {
        const int64_t start = now_ns();
        work(STEPS);
        const int64_t elapsed_ns = now_ns() - start;
        if (!best_ns || elapsed_ns < best_ns)
            best_ns = elapsed_ns;
    }
    return (uint32_t)((double)work_ns * STEPS / (double)best_ns);
}

void row_name_start(struct row_name *name, int process)
{
    name->length = (size_t)snprintf(name->text, sizeof name->text, ROW_TABLE "/%d0000000000", process + 1);
}

INLINE void check(const struct worker *worker, int result)
{
    if (__builtin_expect(result, 0))
        die("%s: %s", worker->peer.title, worker->peer.explain ? worker->peer.explain(result) : "a call failed");
}

INLINE void expect_equal(struct worker *worker, uint64_t a, uint64_t b)
{
    if (__builtin_expect(a != b, 0))
        worker->violations++;
}

INLINE void read_section(struct worker *worker, const volatile struct pair *pair)
{
    const uint64_t second = pair->second;
    work(worker->work_steps);
    expect_equal(worker, pair->first, second);
}

INLINE void write_section(struct worker *worker, volatile struct pair *pair)
{
    const uint64_t value = pair->first;
    pair->first = value + 1;
    work(worker->work_steps);
    expect_equal(worker, pair->second, value);
    pair->second = value + 1;
    worker->writes++;
}

/* Counts those who began to write their own pair before the fence, and had not finished after it. */
static int writers_inside(const struct worker *worker)
{
    uint64_t begun[PROCESSES_MAX];
    const int processes = worker->processes;
    for (int i = 0; i < processes; i++)
        begun[i] = worker->data->own[i].pair.first;
    atomic_thread_fence(memory_order_acquire);
    int count = 0;
    for (int i = 0; i < processes; i++)
        count += worker->data->own[i].pair.second < begun[i];
    return count;
}

/* Knuth's linear congruential generator, of which only the high half is good. */
INLINE uint32_t random_below(struct worker *worker, uint32_t bound)
{
    worker->random = worker->random * UINT64_C(6364136223846793005) + UINT64_C(1442695040888963407);
    return (uint32_t)((worker->random >> 32) * bound >> 32);
}

INLINE int64_t wait_begins(bool timed)
{
    return timed ? now_ns() : 0;
}

INLINE void wait_ends(const struct worker *worker, bool timed, int64_t start)
{
    if (timed)
        histogram_add(worker->waits, (uint64_t)(now_ns() - start));
}

INLINE void key_read(struct worker *worker, bool timed)
{
    const int64_t start = wait_begins(timed);
    check(worker, worker->peer.read_lock());
    wait_ends(worker, timed, start);
    read_section(worker, worker->guarded);
    check(worker, worker->peer.read_unlock());
}

INLINE void key_write(struct worker *worker, bool timed)
{
    const int64_t start = wait_begins(timed);
    check(worker, worker->peer.write_lock());
    wait_ends(worker, timed, start);
    write_section(worker, worker->guarded);
    check(worker, worker->peer.write_unlock());
}

INLINE void key_mixed(struct worker *worker, bool timed)
{
    if (random_below(worker, 10) == 0)
        key_write(worker, timed);
    else
        key_read(worker, timed);
}

INLINE void upgrade(struct worker *worker, bool timed)
{
    const int64_t start = wait_begins(timed);
    check(worker, worker->peer.upgrade_lock());
    const uint64_t seen = worker->guarded->first;
    check(worker, worker->peer.convert_to_write());
    wait_ends(worker, timed, start);
    expect_equal(worker, worker->guarded->first, seen);
    write_section(worker, worker->guarded);
    check(worker, worker->peer.write_unlock());
}

INLINE void own_row(struct worker *worker, bool timed)
{
    const int64_t start = wait_begins(timed);
    check(worker, worker->peer.row_lock(worker->rows->text, worker->rows->length));
    wait_ends(worker, timed, start);
    write_section(worker, worker->guarded);
    check(worker, worker->peer.row_unlock(worker->rows->text));
}

INLINE void new_row(struct worker *worker, bool timed)
{
    row_name_step(worker->rows);
    own_row(worker, timed);
}

/* A million pairs would measure the cache, so the rows past GUARDED_ROWS guard the process's own. */
INLINE volatile struct pair *pick_row(struct worker *worker, uint32_t rows, size_t digits)
{
    const uint32_t row = random_below(worker, rows);
    row_name_set(worker->rows, row, digits);
    return row < GUARDED_ROWS ? &worker->data->rows[row] : worker->guarded;
}

INLINE void read_or_write_row(struct worker *worker, bool timed, volatile struct pair *pair)
{
    const struct row_name *name = worker->rows;
    const bool writes = random_below(worker, 5) == 0;
    const int64_t start = wait_begins(timed);
    check(worker, (writes ? worker->peer.row_lock : worker->peer.row_read)(name->text, name->length));
    wait_ends(worker, timed, start);
    if (writes)
        write_section(worker, pair);
    else
        read_section(worker, pair);
    check(worker, worker->peer.row_unlock(name->text));
}

INLINE void row_of_few(struct worker *worker, bool timed)
{
    read_or_write_row(worker, timed, pick_row(worker, FEW_ROWS, FEW_DIGITS));
}

INLINE void row_of_many(struct worker *worker, bool timed)
{
    read_or_write_row(worker, timed, pick_row(worker, MANY_ROWS, MANY_DIGITS));
}

/* A row from each tenth of the table: they are distinct and in order, with no sorting to pay for. */
INLINE void transaction(struct worker *worker, bool timed)
{
    enum { SPAN = FEW_ROWS / TRANSACTION_ROWS };
    uint32_t rows[TRANSACTION_ROWS];
    for (uint32_t i = 0; i < TRANSACTION_ROWS; i++) {
        rows[i] = i * SPAN + random_below(worker, SPAN);
        row_name_set(&worker->rows[i], rows[i], FEW_DIGITS);
    }
    const int64_t start = wait_begins(timed);
    check(worker, worker->peer.transaction_lock(worker->rows));
    wait_ends(worker, timed, start);
    for (int i = 0; i < TRANSACTION_ROWS; i++)
        write_section(worker, &worker->data->rows[rows[i]]);
    check(worker, worker->peer.transaction_unlock());
}

INLINE void table_read(struct worker *worker, bool timed)
{
    const int64_t start = wait_begins(timed);
    check(worker, worker->peer.table_read());
    wait_ends(worker, timed, start);
    work(worker->work_steps);
    expect_equal(worker, writers_inside(worker), 0);
    check(worker, worker->peer.row_unlock(ROW_TABLE));
}

/* The process's own pair is apart meanwhile, which is what a reader of the table looks for. */
INLINE void row_write(struct worker *worker, bool timed)
{
    volatile struct pair *pair = pick_row(worker, FEW_ROWS, FEW_DIGITS);
    const int64_t start = wait_begins(timed);
    check(worker, worker->peer.row_lock(worker->rows->text, worker->rows->length));
    wait_ends(worker, timed, start);
    worker->guarded->first++;
    write_section(worker, pair);
    worker->guarded->second++;
    worker->writes++;
    check(worker, worker->peer.row_unlock(worker->rows->text));
}

INLINE void row_or_table(struct worker *worker, bool timed)
{
    if (random_below(worker, 100) == 0)
        table_read(worker, timed);
    else
        row_write(worker, timed);
}

/* A shared count of the borrowers would cost as much as a sem_t, so they are only counted now and then. */
INLINE void borrow(struct worker *worker, bool timed)
{
    const int64_t start = wait_begins(timed);
    check(worker, worker->peer.permit_borrow());
    wait_ends(worker, timed, start);
    write_section(worker, worker->guarded);
    if (worker->writes % POOL_CHECK_PERIOD == 0)
        worker->violations += writers_inside(worker) >= POOL_PERMITS;
    check(worker, worker->peer.permit_return());
}

INLINE void try_held(struct worker *worker, bool timed)
{
    const int64_t start = wait_begins(timed);
    expect_equal(worker, worker->peer.is_refused(), true);
    wait_ends(worker, timed, start);
}

INLINE void brief_owner(struct worker *worker, bool timed)
{
    const int64_t start = wait_begins(timed);
    check(worker, worker->peer.owner_lock());
    wait_ends(worker, timed, start);
    write_section(worker, worker->guarded);
    check(worker, worker->peer.owner_close());
}

INLINE void cell_read(struct worker *worker, bool timed)
{
    struct pair value;
    const int64_t start = wait_begins(timed);
    check(worker, worker->peer.cell_get(&value));
    wait_ends(worker, timed, start);
    expect_equal(worker, value.first, value.second);
}

INLINE bool lasts(const _Atomic enum phase *current, enum phase phase)
{
    return atomic_load_explicit(current, memory_order_relaxed) == phase;
}

/* Inlined with a constant `operation`, this gives one loop with clock reads and one without. */
INLINE uint64_t repeat(struct worker *worker, enum phase phase, void (*operation)(struct worker *, bool))
{
    const _Atomic enum phase *current = worker->phase;
    uint64_t count = 0;
    if (worker->waits)
        for (; lasts(current, phase); count++)
            operation(worker, true);
    else
        for (; lasts(current, phase); count++)
            operation(worker, false);
    return count;
}

#define DEFINE_LOOP(operation)                                                \
    static uint64_t operation##_loop(struct worker *worker, enum phase phase) \
    {                                                                         \
        return repeat(worker, phase, operation);                              \
    }

DEFINE_LOOP(key_write)
DEFINE_LOOP(key_read)
DEFINE_LOOP(key_mixed)
DEFINE_LOOP(upgrade)
DEFINE_LOOP(own_row)
DEFINE_LOOP(new_row)
DEFINE_LOOP(row_of_few)
DEFINE_LOOP(row_of_many)
DEFINE_LOOP(transaction)
DEFINE_LOOP(row_or_table)
DEFINE_LOOP(borrow)
DEFINE_LOOP(try_held)
DEFINE_LOOP(brief_owner)
DEFINE_LOOP(cell_read)

/* Spins between sets, since no sleep is as short as the period. */
static uint64_t cell_set_loop(struct worker *worker, enum phase phase)
{
    uint64_t count = 0;
    for (; lasts(worker->phase, phase); count++) {
        const int64_t start = now_ns();
        check(worker, worker->peer.cell_set(&(struct pair){(uint64_t)start, (uint64_t)start}));
        while (now_ns() - start < CELL_PERIOD_NS)
            continue;
    }
    return count;
}

static bool has_key(const struct peer *peer)
{
    return peer->write_lock;
}

static bool has_upgrade(const struct peer *peer)
{
    return peer->upgrade_lock;
}

static bool has_rows(const struct peer *peer)
{
    return peer->row_lock;
}

static bool has_intents(const struct peer *peer)
{
    return peer->table_read;
}

static bool has_permits(const struct peer *peer)
{
    return peer->permit_borrow;
}

static bool has_try_lock(const struct peer *peer)
{
    return peer->is_refused;
}

static bool has_owners(const struct peer *peer)
{
    return peer->owner_lock;
}

static bool has_idle_owners(const struct peer *peer)
{
    return peer->owner_add;
}

static bool has_cell(const struct peer *peer)
{
    return peer->cell_get;
}

const struct workload workloads[WORKLOAD_COUNT] = {
    [KEY_WRITE] = {"write", "W on one key", has_key, key_write_loop, .contended = true},
    [KEY_READ] = {"read", "R on one key", has_key, key_read_loop, .contended = false},
    [KEY_MIXED] = {"mixed", "90% R and 10% W on one key", has_key, key_mixed_loop, .contended = true},
    [UPGRADE] = {"upgrade", "U, convert to W, unlock", has_upgrade, upgrade_loop, .contended = true},
    [ROWS] = {"rows", "W on db/orders/ROW by name, a row each", has_intents, own_row_loop, .row_each = true},
    [NEW_ROWS] = {"new-rows", "W by name on a never-seen row", has_intents, new_row_loop, .row_each = true},
    [CELL] = {"cell", "Reads of a 16-byte cell set every 10 µs", has_cell, cell_read_loop, .setter = cell_set_loop},
    [RANDOM_ROWS] = {"random", "A random row of 10,000, 80% R and 20% W", has_rows, row_of_few_loop,
                     .row_each = true, .on_request = true},
    [MILLION_ROWS] = {"million", "A random row of a million, 80% R and 20% W", has_rows, row_of_many_loop,
                      .row_each = true, .on_request = true},
    [TRANSACTION] = {"transaction", "W on ten random rows of 10,000, then unlock all", has_intents,
                     transaction_loop, .on_request = true},
    [TABLE_READS] = {"table", "W on random rows, and 1% R on the table", has_intents, row_or_table_loop,
                     .row_each = true, .contended = true, .on_request = true},
    [PERMIT] = {"permit", "Borrow and return the one permit", has_permits, borrow_loop, .contended = true,
                .on_request = true, .permits = 1},
    [FOUR_PERMITS] = {"permits", "Borrow and return one of four permits", has_permits, borrow_loop,
                      .row_each = true, .contended = true, .on_request = true, .permits = POOL_PERMITS},
    [REFUSED] = {"refused", "A refused try-lock", has_try_lock, try_held_loop, .alone = true, .held = true},
    [REFUSED_CROWD] = {"refused-1000", "A refused try-lock, with 1,000 more owners in the holder", has_idle_owners,
                       try_held_loop, .alone = true, .held = true, .idle_owners = IDLE_OWNERS},
    [OPEN] = {"open", "Open one more owner, lock, close", has_owners, brief_owner_loop, .alone = true},
    [OPEN_CROWD] = {"open-1000", "Open one more owner, lock, close, beside 1,000", has_owners, brief_owner_loop,
                    .alone = true, .idle_owners = IDLE_OWNERS},
};
