/* What only /proc can tell. Without it, each of these has a harmless answer. Cancellation must be off. */
#ifndef HLOCK_PROCFS_H
#define HLOCK_PROCFS_H

#include <stdbool.h>
#include <stdint.h>
#include <sys/types.h>

/* Tells PID namespaces apart; 0 if it is not known. */
uint64_t procfs_pid_namespace(void);

/* How far this process's monotonic clock is ahead of the machine's. */
int64_t procfs_clock_offset(void);

/* A hash of the boot id; 0 if it is not known. */
uint64_t procfs_boot(void);

/* Whether a thread of the process, other than the caller, is running or only waiting for a processor. */
bool procfs_is_runnable(pid_t pid);

/* Whether one byte of the file, from `start` and before `end`, has an open-file-description lock. -1 if not known.
 */
int procfs_has_byte_lock(ino_t inode, off_t start, off_t end);

#endif
