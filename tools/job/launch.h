/*
 * Starts the command so that it never runs without the lock.
 *
 * An owner lives for as long as the address space in which it was opened. Three processes share that one:
 *
 *   wrapper            `hlock run` itself, for which the caller waits (relay.h)
 *     keeper           in a session of its own, out of reach of what is sent to the job
 *       witness        in the job's process group. It is the supervisor, and stands for the wrapper as $PPID
 *         command      inherits nothing of the lock, so neither does a daemon that it leaves behind
 *
 *   killed                what happens
 *   wrapper               the job goes on, and its end counts as a death
 *   keeper                nothing
 *   witness               the keeper kills the wrapper, at which `kill -9 $PPID` is aimed, and supervises
 *   wrapper and keeper    the witness kills the job, and then lets go
 *   keeper and witness    the wrapper kills the job, and then lets go
 *   all three             the kernel kills the command, by way of the tripwire
 *
 * Each continues its child if that stops, and the supervisor continues the other two at the end. The keeper is the
 * wrapper's first child, so after `unshare --pid` it is PID 1, and the others cannot name the wrapper.
 *
 * The three share even errno and the heap. So only the supervisor calls the library, none of the others allocates
 * meanwhile, and until the command has been executed none makes a call that is expected to fail.
 *
 * Where processes cannot share memory, as under qemu-user, there is a lone keeper and no witness. It is forked,
 * takes the lock itself, and supervises. If it is killed the tripwire kills the command, and the wrapper the rest.
 * So it is on PostgreSQL too, where the library has threads.
 */
#ifndef TOOLS_JOB_LAUNCH_H
#define TOOLS_JOB_LAUNCH_H

#include <semaphore.h>

#include "tools/job/supervisor.h"

struct launch {
    char *const *words;
    int line[2];
    int tripwire[2];
    pid_t wrapper, keeper;           /* as the wrapper's PID namespace has them */
    pid_t witness;                   /* as the keeper's has it */
    char token[HLOCK_TOKEN_MAX + 1]; /* the owner's */
    bool is_lone;
    bool reaps_only_job; /* the wrapper is a subreaper, and had no children of its own */
    struct supervisor supervisor;
    sem_t ready;       /* posted by the keeper and by the witness, when each is in place */
    sigset_t early[2]; /* the signals that each had by then */
};

enum launch_result { LAUNCH_STARTED, LAUNCH_UNSUPPORTED, LAUNCH_FAILED };

/* False where that is known in advance, so that a place in a queue need not be given up later. */
bool launch_can_share_memory(void);

/*
 * For all of these, every signal must be blocked. A failure has been reported. A command that cannot be executed
 * is none: its process says why, and exits 69.
 */
enum launch_result launch_start(struct launch *launch, const struct taker *taker, const struct claim *claim);

/* Forks a lone keeper. Returns as fork() does. */
pid_t launch_fork_keeper(struct launch *launch);

/* For that keeper, once it has the claim. Returns when it has given it back. */
void launch_alone(struct launch *launch, const struct taker *taker, const struct claim *claim);

#endif
