/* What the processes of a trial do, over and over. */
#ifndef BENCH_WORKLOAD_H
#define BENCH_WORKLOAD_H

#include "peer.h"
#include "stats.h"

#include <stdalign.h>
#include <stdatomic.h>
#include <stdbool.h>

enum phase { PHASE_WARM_UP, PHASE_MEASURE, PHASE_STOP };
enum workload_id {
    KEY_WRITE,
    KEY_READ,
    KEY_MIXED,
    UPGRADE,
    ROWS,
    NEW_ROWS,
    CELL,
    RANDOM_ROWS,
    MILLION_ROWS,
    TRANSACTION,
    TABLE_READS,
    PERMIT,
    FOUR_PERMITS,
    REFUSED,
    REFUSED_CROWD,
    OPEN,
    OPEN_CROWD,
    WORKLOAD_COUNT
};

/* APART is two cache lines, since processors fetch them in pairs. */
enum { PROCESSES_MAX = 256, GUARDED_ROWS = 10000, APART = 128 };

/* What the locks of a trial guard. */
struct data {
    alignas(APART) struct pair key;
    struct {
        alignas(APART) struct pair pair;
    } own[PROCESSES_MAX]; /* each is written by one process */
    struct pair rows[GUARDED_ROWS];
};

/* One process's view of a trial. */
struct worker {
    struct peer peer;
    const _Atomic enum phase *phase;
    volatile struct data *data;
    volatile struct pair *guarded; /* the key's, or its own */
    int processes;
    struct histogram *waits; /* NULL in a throughput pass, which reads no clock */
    uint32_t work_steps;
    uint64_t random;
    struct row_name rows[TRANSACTION_ROWS];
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
    bool on_request;       /* unless processes or work are chosen, it runs only where it has a target */
    bool alone;            /* it runs only with one process and no work */
    bool held;             /* a further process holds the key throughout */
    unsigned permits;      /* of the semaphore, if it needs one */
    int idle_owners;       /* in the holder's process, or else in the worker's */
};

extern const struct workload workloads[WORKLOAD_COUNT];

/* The `work_steps` that take this long on an idle core. */
uint32_t work_steps_for(int work_ns);

#endif
