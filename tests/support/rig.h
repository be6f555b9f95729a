/* What test programs need from the system. Each of these ends the process rather than return a failure. */
#ifndef TESTS_SUPPORT_RIG_H
#define TESTS_SUPPORT_RIG_H

#include "hlock.h"

#include <sys/types.h>

#define RIG_COUNT(array) ((int)(sizeof(array) / sizeof((array)[0])))
#define RIG_US INT64_C(1000)
#define RIG_MS INT64_C(1000000)

/* How long before a hang is called one. No passing test waits for it. */
#define RIG_HANG_NS (30000 * RIG_MS)

_Noreturn void rig_fail(const char *format, ...) __attribute__((format(printf, 1, 2)));

/* For a library call that has no reason to fail. Gives its result. */
#define RIG_MUST(call) rig_must(call, #call)
int rig_must(int result, const char *call);

int64_t rig_now(void);
void rig_nap(int64_t ns);

/* Zeroed memory that children share. */
void *rig_shared(size_t size);

/* The child cannot outlive the thread that forked it. */
pid_t rig_fork(void);

/* kill -9; the child has been reaped on return. Fails if it had already ended in some other way. */
void rig_kill(pid_t child);

/* Fails unless the child exits 0. */
void rig_join(pid_t child);

/* On PostgreSQL, waits until the owners of that process, or with 0 of every other, have been given up for dead. */
void rig_await_grace(hlock_segment *segment, pid_t killed);

hlock_policy rig_policy(const char *name);
int rig_number(const char *text);

/* Holders, queues and marks, on stderr. */
void rig_show(hlock_segment *segment);

#endif
