/* The one interface behind which the classic algorithms and the engine's policies both fit. */
#ifndef TOOLS_EXPERIMENT_ALGORITHM_H
#define TOOLS_EXPERIMENT_ALGORITHM_H

#include "hlock.h"

#define LOCK_NAME_SIZE 24
#define LOCK_VARIABLES_SIZE 64

/* One process's view of one lock. */
struct lock {
    hlock_owner *owner;
    char name[LOCK_NAME_SIZE];
    void *variables; /* shared by all who use this lock; zero at first */
    unsigned group;  /* the group that this process joined, in the algorithms that have groups */
};

enum intents {
    INTENTS_NONE,     /* a request for a record has to lock the whole table */
    INTENTS_EXPLICIT, /* the caller takes IR or IW on the table first */
    INTENTS_AUTOMATIC /* locking a record takes them */
};

/* No operation returns a failure: see must(). */
struct algorithm {
    const char *name;
    enum intents intents;
    hlock_policy policy;               /* of the segment that it runs in */
    void (*create)(struct lock *lock); /* once for each lock; may be NULL */
    void (*acquire)(struct lock *lock, hlock_mode mode);
    void (*upgrade)(struct lock *lock);                  /* from U to W; NULL if it has no U */
    void (*release)(struct lock *lock, hlock_mode mode); /* given the mode that was acquired */
};

extern const struct algorithm reader_privilege, writer_privilege, fair, fair_efficient;
extern const struct algorithm intent, upgrade, upgrade2;
extern const struct algorithm in_out, token_queue, queue_mutex;
extern const struct algorithm engine_readers, engine_writers, engine_fifo, engine_batch;
extern const struct algorithm no_lock;

#define ALGORITHM_COUNT 15

/* In the order in which `all` runs them. The last is no_lock, which `all` leaves out. */
extern const struct algorithm *const algorithms[ALGORITHM_COUNT];

/* Each lock has semaphores of its own, no more than this many. */
#define LOCK_SEMAPHORES_MAX 9

void semaphore(const struct lock *lock, const char *name, uint32_t value);
void P(const struct lock *lock, const char *name);
void V(const struct lock *lock, const char *name);

/* Takes a library call's result. A failure ends this process, and the run with it. */
void must(int result);

#endif
