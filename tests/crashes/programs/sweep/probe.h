/* What the others do to a halted victim, and the examination that ends every trial. */
#ifndef SWEEP_PROBE_H
#define SWEEP_PROBE_H

#include "script.h"

void pass_time(int64_t duration_ns);

/* Passes a tableful of new names through the lock table, so that every idle node is reused. */
void churn(enum role role);

/* Asks for every path, the semaphore and the cell, and takes a snapshot. Keeps nothing. */
void probe_everything(void);

void let_go_of_holds(void);
void join_the_queue(void);
void change_the_world(void);

/* Sees that those who wait get their turn, that the state is sound, and that all room comes back. */
void examine_survivors(void);

#endif
