/* The workloads: who asks for what, and for how long. A plan knows nothing of locks. */
#ifndef TOOLS_EXPERIMENT_PLAN_H
#define TOOLS_EXPERIMENT_PLAN_H

#include "tools/commands/experiment/settings.h"

enum action { ACTION_READ, ACTION_WRITE, ACTION_UPGRADE, ACTION_COUNT };

#define WHOLE_TABLE (-1)

struct planned_request {
    enum action action;
    int32_t record; /* or WHOLE_TABLE, which is all that loop and script have */
    int64_t read_ns, write_ns;
    int64_t rest_ns; /* before the same process asks again */
    char label[12];  /* RW3 or TU for table; r2 or w1 for the others */
};

/* Which run of an experiment this is. */
struct trial {
    const struct algorithm *algorithm;
    uint32_t readers, writers; /* of a loop */
    uint32_t run;              /* from 1 */
};

/* Process p makes `each` requests, from requests[p * each] on. It arrives at p * interval, and after p - 1. */
struct plan {
    size_t processes;
    size_t each;
    size_t request_count;
    struct planned_request *requests;
    uint32_t records;
    int64_t interval;
    bool lockstep; /* nobody leaves while another is still on the way in, so a slow machine changes no round */
};

size_t trial_count(const struct settings *settings);

/* By algorithm, then readers, then writers, then run. */
struct trial trial_at(const struct settings *settings, size_t index);
size_t trial_processes(const struct settings *settings, const struct trial *trial);

/* The same for every algorithm. Release `requests` with free(). */
struct plan plan_make(const struct settings *settings, const struct trial *trial);

/* The workload in a line, for headings. None of the user's own text is in it. */
struct description {
    char text[160];
};
struct description plan_describe(const struct settings *settings);

#endif
