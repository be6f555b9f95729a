/*
 * The segment that scenarios of `format-1` and `format-2` start from. The release makes it: a semaphore of 2, a
 * cell, and a dead owner, not yet noticed, that holds W on db/a.
 */
#ifndef SWEEP_OLD_FORMAT_H
#define SWEEP_OLD_FORMAT_H

/* Before each trial. Needs the release's command beside this program. */
void old_format_make(void);

/* At the start of a trial: puts the segment in place, and tells the ledger what is in it. */
void old_format_restore(void);

#endif
