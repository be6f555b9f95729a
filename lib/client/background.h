/* Work that would take a round trip, left to a thread of its own. */
#ifndef HLOCK_BACKGROUND_H
#define HLOCK_BACKGROUND_H

/* If no thread can be started, the caller does the work. */
void background_run(void (*work)(void *subject), void *subject);

/* Returns when none is under way. */
void background_wait(void);

#endif
