/* Clocks, child processes and scratch space. Whatever is made here goes at exit, on Ctrl-C too. */
#ifndef BENCH_SYSTEM_H
#define BENCH_SYSTEM_H

#include <hlock.h>
#include <pthread.h>
#include <sys/types.h>

#define COUNT_OF(array) (sizeof(array) / sizeof((array)[0]))
#define MICROSECOND INT64_C(1000)
#define MILLISECOND INT64_C(1000000)
#define SECOND INT64_C(1000000000)

enum { CHILDREN_MAX = 1024 };

void system_start(void);
_Noreturn void die(const char *format, ...) __attribute__((format(printf, 1, 2)));

/* Dies with hlock's own sentence if `result` is a failure. */
int must(int result);

int64_t clock_ns(clockid_t clock);
int64_t now_ns(void);
void sleep_ns(int64_t duration_ns);

/* Polls until `reached`. Dies if a child fails meanwhile, or after a minute. */
void await(bool (*reached)(const void *context), const void *context, const char *what);

/* Zeroed memory that children share. */
void *shared_alloc(size_t size);
void shared_rwlock_init(pthread_rwlock_t *rwlock);

int core_count(void);

/* Runs `body(index)` in a child that is pinned to the index'th core, counting round. */
pid_t child_start(void (*body)(int index), int index);
void child_kill(pid_t pid);
void children_join(void);
void children_kill(void);

/* A folder in memory, as a segment is, for the peers that need files. */
const char *scratch_folder(void);
const char *scratch_file(void);

/* Makes a segment (options NULL: the default one), and returns its name, which lasts until the drop. */
const char *scratch_segment(const hlock_options *options);
void scratch_drop_segments(void);
hlock_segment *segment_open(const char *name);
hlock_owner *owner_open(hlock_segment *segment);

#endif
