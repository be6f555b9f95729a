#include "tracer.h"

#include "stage.h"
#include "watch.h"

#include <errno.h>
#include <signal.h>
#include <stddef.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ptrace.h>
#include <sys/user.h>
#include <sys/wait.h>
#include <unistd.h>

#ifdef __x86_64__
#define PROGRAM_COUNTER offsetof(struct user, regs.rip)
#define KNOWN_PROCESSOR true
#define TRAP() __asm__ volatile("int3" ::: "memory")
#else
#define PROGRAM_COUNTER 0
#define KNOWN_PROCESSOR false
#define TRAP() abort()
#endif

enum { TRAP_OPCODE = 0xcc, SYSCALL_OPCODE = 0x050f };

static long request(const struct tracee *tracee, enum __ptrace_request what, uintptr_t address, long data)
{
    errno = 0;
    long result = ptrace(what, tracee->pid, address, data);
    if (errno != 0)
        fail("ptrace request %d: %s", (int)what, strerror(errno));
    return result;
}

static uintptr_t position(const struct tracee *tracee)
{
    return (uintptr_t)request(tracee, PTRACE_PEEKUSER, PROGRAM_COUNTER, 0);
}

static void await_trap(const struct tracee *tracee)
{
    int status = 0;
    if (waitpid(tracee->pid, &status, 0) < 0 || !WIFSTOPPED(status))
        fail("a traced process ended by itself");
    if (WSTOPSIG(status) != SIGTRAP)
        fail("a traced process got a signal: %s", strsignal(WSTOPSIG(status)));
}

static void resume(const struct tracee *tracee, enum __ptrace_request how)
{
    request(tracee, how, 0, 0);
    await_trap(tracee);
}

bool tracer_works(void)
{
    pid_t child = fork();
    if (child == 0)
        _exit(ptrace(PTRACE_TRACEME, 0, NULL, NULL) != 0);
    int status;
    return waitpid(child, &status, 0) == child && status == 0 && KNOWN_PROCESSOR;
}

void tracer_yield(void)
{
    TRAP();
}

void tracer_start(struct tracee *tracee, void (*body)(void))
{
    *tracee = (struct tracee){.pid = fork()};
    if (tracee->pid < 0)
        fail("fork: %s", strerror(errno));
    if (tracee->pid == 0) {
        if (ptrace(PTRACE_TRACEME, 0, NULL, NULL) != 0)
            fail("ptrace: %s", strerror(errno));
        tracer_yield();
        body();
    }
    await_trap(tracee);
    request(tracee, PTRACE_SETOPTIONS, 0, PTRACE_O_EXITKILL);
}

/* A string instruction traps after each byte, and is taken as one. */
static void step_past(const struct tracee *tracee, uintptr_t address)
{
    do
        resume(tracee, PTRACE_SINGLESTEP);
    while (position(tracee) == address);
}

static void record_turn(const struct tracee *tracee)
{
    struct trace *trace = tracee->recording;
    watch_changed(true); /* what others did between its turns does not count */
    for (bool changed = false;;) {
        if (trace->length == MAX_POINTS)
            fail("the call runs for over %d instructions", MAX_POINTS);
        uintptr_t address = position(tracee);
        long code = request(tracee, PTRACE_PEEKTEXT, address, 0);
        trace->points[trace->length++] = (struct point){address, -1, changed, watch_latch_is_held()};
        trace->changes |= changed;
        step_past(tracee, address);
        if ((code & 0xff) == TRAP_OPCODE)
            return;
        bool is_syscall = (code & 0xffff) == SYSCALL_OPCODE;
        changed = watch_changed(is_syscall) || is_syscall;
    }
}

static void link_visits(struct trace *trace)
{
    enum { BUCKETS = 2 * MAX_POINTS };
    int32_t *latest = calloc(BUCKETS, sizeof *latest); /* a point, plus one */
    if (!latest)
        fail("out of memory");
    for (int32_t i = 0; i < trace->length; i++) {
        struct point *point = &trace->points[i];
        size_t bucket = point->address * 17 % BUCKETS;
        while (latest[bucket] && trace->points[latest[bucket] - 1].address != point->address)
            bucket = (bucket + 1) % BUCKETS;
        point->last_visit = latest[bucket] - 1;
        latest[bucket] = i + 1;
    }
    free(latest);
}

/*
 * Stepping to every instruction would cost the square of a call's length. So it hops instead, each time
 * to the farthest point whose address it will not meet any sooner.
 */
static void plant_breakpoint(struct tracee *tracee)
{
    const struct point *points = tracee->route->points;
    int32_t next = tracee->goal;
    while (points[next].last_visit >= tracee->at)
        next--;
    tracee->breakpoint = next;
    tracee->covered = request(tracee, PTRACE_PEEKTEXT, points[next].address, 0);
    request(tracee, PTRACE_POKETEXT, points[next].address, (tracee->covered & ~0xffL) | TRAP_OPCODE);
}

static void lift_breakpoint(struct tracee *tracee)
{
    request(tracee, PTRACE_POKETEXT, tracee->route->points[tracee->breakpoint].address, tracee->covered);
    tracee->breakpoint = 0;
}

static bool approach_goal(struct tracee *tracee)
{
    while (tracee->at < tracee->goal) {
        if (!tracee->breakpoint)
            plant_breakpoint(tracee);
        resume(tracee, PTRACE_CONT);
        uintptr_t address = tracee->route->points[tracee->breakpoint].address;
        if (position(tracee) != address + 1)
            return false;
        request(tracee, PTRACE_POKEUSER, PROGRAM_COUNTER, (long)address);
        tracee->at = tracee->breakpoint;
        lift_breakpoint(tracee);
    }
    return true;
}

bool tracer_run(struct tracee *tracee)
{
    if (tracee->route)
        return approach_goal(tracee);
    if (tracee->recording)
        record_turn(tracee);
    else
        resume(tracee, PTRACE_CONT);
    return false;
}

void tracer_let_run(struct tracee *tracee)
{
    if (tracee->breakpoint)
        lift_breakpoint(tracee);
    if (tracee->recording)
        link_visits(tracee->recording);
    *tracee = (struct tracee){.pid = tracee->pid};
}

void tracer_kill(struct tracee *tracee)
{
    kill(tracee->pid, SIGKILL);
    waitpid(tracee->pid, NULL, 0);
    *tracee = (struct tracee){0};
}
