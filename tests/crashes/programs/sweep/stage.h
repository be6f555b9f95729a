/*
 * What the actors of a trial share with its director.
 *
 * One actor runs at a time, until its call returns or the library puts it to sleep. Time is simulated
 * (clock.c), so a trial plays the same way every time, a wait costs nothing, and a deadline can be held
 * to the microsecond however busy the machine is. An actor may be halted in this program's own code too, so what
 * both sides write is atomic.
 */
#ifndef SWEEP_STAGE_H
#define SWEEP_STAGE_H

#include "script.h"

#include <stdatomic.h>

enum { ABSENT = -1, TORN = -2, MAX_FILLERS = 32 };

struct actor {
    struct step call;
    atomic_bool calling; /* set by the director, and cleared by the actor once it has stored the result */
    int result;
    int number;             /* what it read from the semaphore or the cell; ABSENT or TORN */
    int64_t wake_at;        /* while it sleeps */
    unsigned wakes;         /* sleeps that have ended during this call */
    hlock_segment *segment; /* the pointers are good only in the actor's own process */
    hlock_owner *owner;
    hlock_owner *fillers[MAX_FILLERS];
    hlock_key *key;
    hlock_cell *cell;
    hlock_snapshot *snapshot;
    char token[HLOCK_TOKEN_MAX + 1];
    char message[256]; /* hlock_errmsg() */
};

struct stage {
    _Atomic int64_t now;
    atomic_uint moves; /* grows whenever an actor does more than sleep on */
    struct actor actors[ROLES];
};

extern struct stage *stage;
extern struct actor *running; /* NULL in the director */
extern const struct scenario *scenario;
extern char segment_name[HLOCK_SEGMENT_NAME_MAX + 1];

/* Gives the turn back to the director. */
void actor_yield(void);

/* Makes the actor's call into the library. */
int actor_perform(struct actor *actor);

/* Ends the trial as failed. */
_Noreturn void fail(const char *format, ...) __attribute__((format(printf, 1, 2)));

#endif
