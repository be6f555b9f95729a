#include "tests/support/rig.h"

#include <errno.h>
#include <limits.h>
#include <signal.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

#define SECOND (1000 * RIG_MS)

void rig_fail(const char *format, ...)
{
    char sentence[1024];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(sentence, sizeof sentence, format, arguments);
    va_end(arguments);
    fflush(stdout);
    fprintf(stderr, "%s: %s\n", program_invocation_short_name, sentence);
    _exit(1);
}

int rig_must(int result, const char *call)
{
    if (result < 0)
        rig_fail("%s gave %d: %s", call, result, hlock_errmsg());
    return result;
}

int64_t rig_now(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return now.tv_sec * SECOND + now.tv_nsec;
}

void rig_nap(int64_t ns)
{
    nanosleep(&(struct timespec){.tv_sec = ns / SECOND, .tv_nsec = ns % SECOND}, NULL);
}

void *rig_shared(size_t size)
{
    void *memory = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    if (memory == MAP_FAILED)
        rig_fail("mmap: %s", strerror(errno));
    return memory;
}

pid_t rig_fork(void)
{
    pid_t parent = getpid();
    fflush(NULL);
    pid_t child = fork();
    if (child < 0)
        rig_fail("fork: %s", strerror(errno));
    if (child == 0 && (prctl(PR_SET_PDEATHSIG, SIGKILL) != 0 || getppid() != parent))
        _exit(1);
    return child;
}

static int reap(pid_t child)
{
    int status;
    while (waitpid(child, &status, 0) != child)
        if (errno != EINTR)
            rig_fail("waitpid: %s", strerror(errno));
    return status;
}

void rig_kill(pid_t child)
{
    kill(child, SIGKILL);
    int status = reap(child);
    if (!WIFSIGNALED(status) || WTERMSIG(status) != SIGKILL)
        rig_fail("process %d had already ended, with wait status %#x", child, status);
}

void rig_join(pid_t child)
{
    int status = reap(child);
    if (status != 0)
        rig_fail("process %d ended with wait status %#x", child, status);
}

static bool has_owner_of(hlock_segment *segment, pid_t pid)
{
    hlock_snapshot *snapshot;
    RIG_MUST(hlock_snapshot_take(segment, 0, &snapshot));
    bool found = false;
    for (size_t i = 0; i < snapshot->owner_count; i++)
        found |= pid ? snapshot->owners[i]->pid == pid : snapshot->owners[i]->pid != getpid();
    hlock_snapshot_free(snapshot);
    return found;
}

void rig_await_grace(hlock_segment *segment, pid_t killed)
{
    int64_t deadline = rig_now() + RIG_HANG_NS;
    while (hlock_segment_grace(segment) && has_owner_of(segment, killed)) {
        if (rig_now() > deadline)
            rig_fail("the grace of a killed process never ended");
        rig_nap(10 * RIG_MS);
    }
}

hlock_policy rig_policy(const char *name)
{
    for (hlock_policy policy = 0; hlock_policy_name(policy); policy++)
        if (strcmp(name, hlock_policy_name(policy)) == 0)
            return policy;
    rig_fail("'%s' is not batch, fifo, readers or writers", name);
}

int rig_number(const char *text)
{
    char *end;
    long number = strtol(text, &end, 10);
    if (end == text || *end || number < 0 || number > INT_MAX)
        rig_fail("'%s' is not a number from 0 to %d", text, INT_MAX);
    return (int)number;
}

static void show_parties(const char *role, hlock_parties parties)
{
    for (size_t i = 0; i < parties.count; i++) {
        const hlock_party *party = parties.items[i];
        fprintf(stderr, "%s %s:%s%s", i ? "" : role, party->owner->label, hlock_mode_name(party->mode),
                party->conversion ? "(conversion)" : "");
    }
}

void rig_show(hlock_segment *segment)
{
    hlock_snapshot *snapshot;
    RIG_MUST(hlock_snapshot_take(segment, 0, &snapshot));
    if (snapshot->latch_pid)
        fprintf(stderr, "  process %d has the latch\n", snapshot->latch_pid);
    for (size_t i = 0; i < snapshot->node_count; i++) {
        const hlock_node_info *node = snapshot->nodes[i];
        fprintf(stderr, "  %s%s", node->path, node->abandoned ? " (marked)" : "");
        show_parties("  held by", node->holders);
        show_parties("  awaited by", node->waiters);
        fputc('\n', stderr);
    }
    hlock_snapshot_free(snapshot);
}
