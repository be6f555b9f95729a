/* What `hlock worker` is asked to do, and what its processes report. */
#ifndef TOOLS_WORKER_WORKLOAD_H
#define TOOLS_WORKER_WORKLOAD_H

#include <stdatomic.h>

#include "hlock.h"

enum operation { OPERATION_READ, OPERATION_WRITE, OPERATION_UPGRADE, OPERATION_KINDS };

struct role {
    const char *name;
    size_t length;
    enum operation cycle[5]; /* each process goes round it from a start of its own */
};

struct workload {
    const struct role *role;
    char path[HLOCK_PATH_MAX + 1];
    size_t processes;
    uint64_t count; /* for each process */
    int64_t hold_ns, think_ns;
};

struct waits {
    uint64_t count;
    int64_t total_ns, longest_ns;
};

/* In memory shared with the parent, which reads only `done` until the process has ended. */
struct tally {
    _Atomic uint64_t done;
    struct waits waits[OPERATION_KINDS];
    uint64_t abandoned; /* grants that came with a mark */
    uint64_t repairs;
    bool violated;
    char failure[512]; /* why it stopped, if it did */
};

/* The life of one process, which starts work once `gate` is at its end. Returns the exit code. */
int workload_work(const struct workload *workload, const char *segment_name, size_t index, int gate,
                  struct tally *tally);

/* Runs all the processes and reports. Returns the exit code, or minus the signal that interrupted it. */
int workload_supervise(const struct workload *workload, hlock_segment *segment);

/* A line on stderr that overwrites itself; the report erases it. Only for a terminal. */
void workload_print_progress(const struct workload *workload, const struct tally *tallies);
void workload_print_report(const struct workload *workload, const struct tally *tallies, int64_t elapsed_ns);

#endif
