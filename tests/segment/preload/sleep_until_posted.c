/*
 * Preloaded, it takes the time limit off every sleep on a semaphore, so that only a post can wake a waiter. The
 * name of the call that was made goes to the file $SLEEPS.
 */
#include <semaphore.h>
#include <stdio.h>
#include <stdlib.h>

int endless_timedwait(sem_t *semaphore) __asm__("sem_timedwait");

static int sleep_until_posted(sem_t *semaphore, const char *call)
{
    const char *path = getenv("SLEEPS");
    FILE *sleeps = path ? fopen(path, "w") : NULL;
    if (!sleeps || fputs(call, sleeps) == EOF || fclose(sleeps) != 0)
        abort();
    return sem_wait(semaphore);
}

/* It must not supply a call that the C library lacks. */
#if __GLIBC_PREREQ(2, 30)
int endless_clockwait(sem_t *semaphore) __asm__("sem_clockwait");

int endless_clockwait(sem_t *semaphore)
{
    return sleep_until_posted(semaphore, "sem_clockwait");
}
#endif

int endless_timedwait(sem_t *semaphore)
{
    return sleep_until_posted(semaphore, "sem_timedwait");
}
