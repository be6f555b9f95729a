/* Gives the actors their calls and their turns, moves the clock, and shows the ledger all that happens. */
#ifndef SWEEP_DIRECTOR_H
#define SWEEP_DIRECTOR_H

#include "stage.h"
#include "tracer.h"

extern bool verbose;

/* Sets the stage. `tracees[VICTIM]` and `tracees[DOOMED]` are there to be told what to record or where to halt. */
void director_begin(void);
extern struct tracee tracees[DOOMED + 1];

/* Hands an actor a call. Nothing runs yet. */
void start_call(struct step call);

/* Lets the actor alone run, until its call returns, sleeps or reaches the goal. */
void give_turn(enum role role);

/* Lets everybody run, and lets time pass, until the call returns or reaches the goal. Returns its result. */
int finish_call(enum role role);

/* Both of those. It fails the trial if the call takes longer than promised, or fails for no good reason. */
int call(struct step step);

/* Lets everybody run until they all sleep, and then moves the clock on to the first wake-up or to `limit`. */
void advance(int64_t limit);

bool is_calling(enum role role); /* a dead actor is not */
bool is_dead(enum role role);
bool is_halted(enum role role);
void resume_actor(enum role role);
void kill_actor(enum role role);

#endif
