/*
 * Every critical section, the "empty" one too, checks exclusion: a writer steps the two halves of a pair one
 * after the other, and whoever finds them apart has company. The trial then counts the steps for lost updates.
 */
#include "workload.h"

#include "system.h"

#include <stdio.h>

#define INLINE static inline __attribute__((always_inline))

#define CELL_PERIOD_NS (10 * MICROSECOND)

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

INLINE void read_section(struct worker *worker)
{
    const uint64_t second = worker->guarded->second;
    work(worker->work_steps);
    expect_equal(worker, worker->guarded->first, second);
}

INLINE void write_section(struct worker *worker)
{
    volatile struct pair *pair = worker->guarded;
    const uint64_t value = pair->first;
    pair->first = value + 1;
    work(worker->work_steps);
    expect_equal(worker, pair->second, value);
    pair->second = value + 1;
    worker->writes++;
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
    read_section(worker);
    check(worker, worker->peer.read_unlock());
}

INLINE void key_write(struct worker *worker, bool timed)
{
    const int64_t start = wait_begins(timed);
    check(worker, worker->peer.write_lock());
    wait_ends(worker, timed, start);
    write_section(worker);
    check(worker, worker->peer.write_unlock());
}

INLINE void key_mixed(struct worker *worker, bool timed)
{
    worker->random = worker->random * 1664525U + 1013904223U;
    if (worker->random < UINT32_MAX / 10)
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
    write_section(worker);
    check(worker, worker->peer.write_unlock());
}

INLINE void own_row(struct worker *worker, bool timed)
{
    const int64_t start = wait_begins(timed);
    check(worker, worker->peer.row_lock(worker->row.text, worker->row.length));
    wait_ends(worker, timed, start);
    write_section(worker);
    check(worker, worker->peer.row_unlock(worker->row.text));
}

INLINE void new_row(struct worker *worker, bool timed)
{
    row_name_step(&worker->row);
    own_row(worker, timed);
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

static bool has_cell(const struct peer *peer)
{
    return peer->cell_get;
}

const struct workload workloads[WORKLOAD_COUNT] = {
    [KEY_WRITE] = {"write", "W on one key", has_key, key_write_loop, .contended = true},
    [KEY_READ] = {"read", "R on one key", has_key, key_read_loop, .contended = false},
    [KEY_MIXED] = {"mixed", "90% R and 10% W on one key", has_key, key_mixed_loop, .contended = true},
    [UPGRADE] = {"upgrade", "U, convert to W, unlock", has_upgrade, upgrade_loop, .contended = true},
    [ROWS] = {"rows", "W on db/orders/ROW by name, a row each", has_rows, own_row_loop, .row_each = true},
    [NEW_ROWS] = {"new-rows", "W by name on a never-seen row", has_rows, new_row_loop, .row_each = true},
    [CELL] = {"cell", "Reads of a 16-byte cell set every 10 µs", has_cell, cell_read_loop, .setter = cell_set_loop},
};
