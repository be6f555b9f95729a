/* What every holder has: one of everything. */
#ifndef PROMISES_HOLDERS_H
#define PROMISES_HOLDERS_H

#include "promises.h"

extern hlock_segment *segment;
extern hlock_owner *owner, *child_owner;
extern hlock_key *key;
extern hlock_cell *cell;

/* Can be a thread's start routine. */
void *take_everything(void *unused);

_Noreturn void stay(void);

/* Prints "ready", and stays. */
_Noreturn void be_ready(void);

#endif
