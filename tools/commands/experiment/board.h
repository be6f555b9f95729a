/* The memory that a run's processes share outside the segment: their cues, their log, and the locks' variables. */
#ifndef TOOLS_EXPERIMENT_BOARD_H
#define TOOLS_EXPERIMENT_BOARD_H

#include <semaphore.h>
#include <stdatomic.h>

#include "tools/commands/experiment/plan.h"

enum event_kind {
    EVENT_REQUEST = 1,
    EVENT_ENTER,
    EVENT_UPGRADE, /* an upgrade has read, and asks to write */
    EVENT_WRITE,   /* and now may */
    EVENT_EXIT
};

/*
 * An entry is logged after the lock is taken and an exit before it is released. So if the log shows two
 * requests inside together, they were.
 */
struct event {
    enum event_kind kind;
    uint32_t request; /* its index in the plan */
    int64_t time_ns;  /* since the first arrival */
};

struct log_entry {
    struct event event;
    atomic_bool written;
};

struct board {
    size_t bytes;
    int64_t start_ns; /* set by the first process as it arrives */
    atomic_size_t ready, arrived;
    atomic_size_t calls_begun, calls_ended; /* to acquire, upgrade or release */
    atomic_size_t logged;
    atomic_bool failure_reported;
    struct log_entry *log;
    sem_t *cues;                                     /* one for each process, posted when it may arrive */
    unsigned char (*variables)[LOCK_VARIABLES_SIZE]; /* the table's, then each record's */
};

/* NULL, with errno, if there is no memory. Forked children find it at the same address. */
struct board *board_create(const struct plan *plan);
void board_destroy(struct board *board);

int64_t board_clock(void);

/* Returns the event's time on board_clock(). */
int64_t board_log(struct board *board, enum event_kind kind, size_t request);

/* False if event number `index` has not happened yet. */
bool board_read(const struct board *board, size_t index, struct event *event);

#endif
