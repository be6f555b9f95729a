/* What the processes of a trial do, over and over. */
#ifndef BENCH_WORKLOAD_H
#define BENCH_WORKLOAD_H

#include "peer.h"
#include "stats.h"

#include <stdatomic.h>
#include <stdbool.h>

enum phase { PHASE_WARM_UP, PHASE_MEASURE, PHASE_STOP };
enum workload_id { KEY_WRITE, KEY_READ, KEY_MIXED, UPGRADE, ROWS, NEW_ROWS, CELL, WORKLOAD_COUNT };

/* A name that ends in a decimal number, which can be stepped without formatting it again. */
struct row_name {
    char text[48];
    size_t length;
};

void row_name_start(struct row_name *name, int process);

static inline void row_name_step(struct row_name *name)
{
    char *digit = &name->text[name->length - 1];
    while (*digit == '9')
        *digit-- = '0';
    ++*digit;
}

/* One process's view of a trial. */
struct worker {
    struct peer peer;
    const _Atomic enum phase *phase;
    volatile struct pair *guarded;
    struct histogram *waits; /* NULL in a throughput pass, which reads no clock */
    uint32_t work_steps;
    uint32_t random;
    struct row_name row;
    uint64_t writes;
    uint64_t violations;
};

/* Repeats one operation for as long as the phase lasts, and returns how often. */
typedef uint64_t workload_loop(struct worker *worker, enum phase phase);

struct workload {
    const char *name;
    const char *title;
    bool (*suits)(const struct peer *peer);
    workload_loop *loop;
    workload_loop *setter; /* if not NULL: there are two processes, and the second does this, uncounted */
    bool row_each;         /* each process guards data of its own */
    bool contended;        /* processes stand in each other's way */
};

extern const struct workload workloads[WORKLOAD_COUNT];

/* The `work_steps` that take this long on an idle core. */
uint32_t work_steps_for(int work_ns);

#endif
