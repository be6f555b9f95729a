/* The one mutex for what a whole process shares, and what a fork does to it. */
#ifndef HLOCK_PROCESS_LOCK_H
#define HLOCK_PROCESS_LOCK_H

#include <stdatomic.h>
#include <stdbool.h>

/*
 * Keeps fork() and this process's other threads out, with cancellation off. Allocate and free nothing under it:
 * a fork may have locked the host's allocator already.
 */
void process_lock(void);
void process_unlock(void);

/* The number of forks between the first process and this one. What was made at another count is a parent's. */
extern atomic_uint process_forks;

/* The number of forks that this process has begun. It changes under the process lock. */
extern atomic_uint process_forks_made;

struct fork_hook {
    void (*in_child)(void);
    struct fork_hook *next;
    bool is_added;
};

/*
 * From now on has it run in each forked child, under the process lock, and before any handler that the host has
 * installed since the library was loaded. Adding one again does nothing. 0, or a positive errno.
 */
int process_on_fork(struct fork_hook *hook);

#endif
