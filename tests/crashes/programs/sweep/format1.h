/*
 * The segment that scenarios of `format-1` start from. Release 1.0.0 makes it: a semaphore of 2, a cell, and a dead
 * owner, not yet noticed, that holds W on db/a.
 */
#ifndef SWEEP_FORMAT1_H
#define SWEEP_FORMAT1_H

/* Once in each worker. Needs hlock-1.0.0 beside this program. */
void format1_make(void);

/* At the start of a trial: puts the segment in place, and tells the ledger what is in it. */
void format1_restore(void);

#endif
