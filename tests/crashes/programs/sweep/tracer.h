/* Runs a process under ptrace: freely, one instruction at a time, or as far as a recorded instruction. */
#ifndef SWEEP_TRACER_H
#define SWEEP_TRACER_H

#include <stdbool.h>
#include <stdint.h>
#include <sys/types.h>

enum { MAX_POINTS = 1 << 17 };

/* The moment before an instruction runs. */
struct point {
    uintptr_t address;
    int32_t last_visit; /* the latest earlier point with this address, or -1 */
    bool changed;       /* the instruction before it changed the segment, or was a system call */
    bool latched;
};

/* Every instruction of one call. */
struct trace {
    int32_t length;
    bool changes;   /* anything at all */
    unsigned wakes; /* how often the call slept */
    struct point points[MAX_POINTS];
};

struct tracee {
    pid_t pid;
    struct trace *recording;
    const struct trace *route; /* it is to halt at route->points[goal] */
    int32_t at, goal;
    int32_t breakpoint; /* the point at which one is planted, or 0 */
    long covered;       /* the code under it */
};

/* It needs x86-64, and a system that allows ptrace. */
bool tracer_works(void);

/* Forks. The child runs `body`, which never returns, when it is first given a turn. */
void tracer_start(struct tracee *tracee, void (*body)(void));

/* In the child: ends its turn. */
void tracer_yield(void);

/* Gives it a turn. Returns true if the turn ended because it reached its goal. */
bool tracer_run(struct tracee *tracee);

/* Ends a recording, or gives up a goal. */
void tracer_let_run(struct tracee *tracee);

void tracer_kill(struct tracee *tracee);

#endif
