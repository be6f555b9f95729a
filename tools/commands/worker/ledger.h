/*
 * The data that workers share, and the checks by which a broken lock shows.
 *
 * It lives in cells, so that any number of `hlock worker` commands meet in it and it goes with the segment. A
 * path's record holds a count twice, and a write changes the two one after the other: only the lock keeps
 * others from seeing it half done. The writer also copies each half to a note at every ancestor.
 *
 * Whoever holds a path watches what its lock promises to keep still: its own record, its own note (nobody writes
 * below it), and its ancestors' records (nobody writes above it).
 */
#ifndef TOOLS_WORKER_LEDGER_H
#define TOOLS_WORKER_LEDGER_H

#include "hlock.h"

/* A function that returns int gives 0, a library error, or this; ledger.violation then says what was seen. */
enum { LEDGER_VIOLATED = 2 };

struct entry {
    hlock_cell *cell;
    hlock_value seen;
};

struct ledger {
    hlock_segment *segment;
    hlock_owner *owner;
    const char *path;
    size_t depth; /* the path's own record and note are at depth - 1 */
    struct entry records[HLOCK_DEPTH_MAX];
    struct entry notes[HLOCK_DEPTH_MAX];
    uint64_t count;                        /* in the path's record, when it was read */
    bool left_half_written;                /* the record was, by a writer that died */
    char dead_writer[HLOCK_TOKEN_MAX + 1]; /* the last one found to be so */
    char violation[160];
};

/* `path` is normalised. Close the ledger even if this fails. */
int ledger_open(struct ledger *ledger, hlock_segment *segment, hlock_owner *owner, const char *path);
void ledger_close(struct ledger *ledger);

/* Under R, U or W: reads what is watched, none of which may be in the middle of a write. */
int ledger_read(struct ledger *ledger);

/* Checks that none of it has changed since. */
int ledger_verify(struct ledger *ledger);

/* Under W, after ledger_read(): the two halves of adding one to the count. */
int ledger_begin_write(struct ledger *ledger);
int ledger_end_write(struct ledger *ledger);

/* Under W: removes the cells that writes to this path make. Any worker can start again without them. */
void ledger_erase(struct ledger *ledger);

#endif
