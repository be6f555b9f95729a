/*
 * --flock: each path's lock, together with flock(2) on the file that it names.
 *
 * Nobody waits for one of the two while holding the other, so they cannot deadlock against each other.
 *
 * Whoever has the flock also holds a proxy for it in the segment: "flock:DEVICE:INODE", in R if the flock is
 * shared and in RIW, which leaves no mark, if it is exclusive. By the proxy a child learns that an ancestor has
 * the flock, and shares it rather than wait for it. The proxy then keeps such children apart.
 */
#ifndef TOOLS_FLOCK_H
#define TOOLS_FLOCK_H

#include "hlock.h"

struct flock_file {
    int descriptor; /* close-on-exec; the flock lasts until its last copy is closed. -1 if there is none */
    char proxy[48]; /* "" unless it is held */
};

struct flock_taker {
    hlock_segment *segment;
    hlock_owner *owner;
    int32_t pid;                 /* that the owner is shown as */
    int (*interrupted)(void);    /* not 0 ends a wait for a file, as hlock_cancel() ends one for a path */
    hlock_wait_notifier *notify; /* told once of a wait for a file that lasts over a second; may be NULL */
    void *context;
};

/* Only IR and R take the flock shared. */
bool flock_is_exclusive(hlock_mode mode);

/*
 * hlock_lock_all() for paths from target_resolve(), which also fills in a file for each request. Missing files
 * are made. Besides the library's results: -EACCES if a file cannot be opened, and -EDEADLK for an exclusive
 * flock inside an ancestor's shared one. flock_errmsg() explains every failure, the library's too.
 */
int flock_lock_all(const struct flock_taker *taker, hlock_request *requests, struct flock_file *files, size_t count,
                   int64_t timeout_ns);
const char *flock_errmsg(void);

/*
 * Gives up the flock, but not the path. `owner` is NULL if it has been closed. Closing the owner and then
 * exiting does the same. The reverse order does not: a child would trust a proxy with no flock behind it.
 */
void flock_release(hlock_owner *owner, struct flock_file *file);

#endif
