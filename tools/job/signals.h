/* Signals, in the three stages of a run: waiting for the lock, running the command, and ending. */
#ifndef TOOLS_RUN_SIGNALS_H
#define TOOLS_RUN_SIGNALS_H

#include <signal.h>

#include "hlock.h"

/* A signal that came to one of hlock's processes. */
struct arrival {
    int number;
    pid_t sender;
    bool from_kernel;
    bool from_terminal; /* so to the whole process group */
};

/* From now on, a signal that would end this process cancels the holder's wait instead. */
void signals_cancel_wait(hlock_holder *holder);

/* The signal that did so, or 0. */
int signals_caught(void);

/* One of `signals` that would have cancelled a wait, or 0. Every signal must be blocked. */
int signals_find_ending(const sigset_t *signals);

/* Ends that stage by blocking every signal, so that they can be taken one by one. */
void signals_block_all(void);

/* A descriptor from which each process that has it reads its own signals; or -1. */
int signals_open(void);

/* Takes the next signal, if there is one. */
bool signals_read(int descriptor, struct arrival *arrival);

bool signals_is_stop(int number);

/* For a new child: back to the mask and the actions that this process started with. */
void signals_restore(void);

/* Lets a pending signal have its default effect, and blocks it again if this process lives on. */
void signals_deliver(int number);

/* Dumps no core. Returns 128 + number where the signal cannot kill, as for PID 1. */
int signals_die_of(int number);

#endif
