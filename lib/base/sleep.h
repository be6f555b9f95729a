/* Sleeping, on whatever C library and word size. Times are those of clock_now(). */
#ifndef HLOCK_SLEEP_H
#define HLOCK_SLEEP_H

#include <semaphore.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdint.h>

/* True if it took a post. Signals do not end it. It is a cancellation point. */
bool sleep_on_semaphore(sem_t *semaphore, int64_t end);

/* Sleeps while the low half of the word is unchanged, for at most `span`. It may end early. */
void sleep_on_word(_Atomic uint64_t *word, uint64_t seen, int64_t span);
void wake_one_on_word(_Atomic uint64_t *word);

/* It may end early. */
void sleep_for(int64_t span);

#endif
