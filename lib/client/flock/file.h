/*
 * A file on which a holder has flock(2), or is about to.
 *
 * Whoever has the flock also holds a proxy for it in the segment: "flock:DEVICE:INODE", in R if the flock is shared
 * and in RIW, which leaves no mark, if it is exclusive. By the proxy a child learns that an ancestor has the flock,
 * and shares it rather than wait for it. The proxy then keeps such children apart.
 */
#ifndef HLOCK_FLOCK_FILE_H
#define HLOCK_FLOCK_FILE_H

#include "hlock.h"

#include <semaphore.h>
#include <sys/types.h>

struct flock_file {
    int descriptor; /* the flock lasts until its last copy is closed; -1 in a forked child */
    dev_t device;
    ino_t inode;
    bool is_exclusive;
    bool has_copies;         /* other processes may have the descriptor too */
    const int *lent;         /* not NULL: the flock is on the caller's descriptor, which is here at times */
    size_t users;            /* holds */
    struct flock_file *next; /* of its holder's */
    char proxy[48];

    /* Under the process lock. */
    struct flock_file *next_open; /* of the whole process's */
    bool is_awaited;              /* a thread is blocked in flock(2) on it */
    bool is_orphan;               /* nobody wants it any more, so that thread is to close it */
    int error;                    /* that the thread met */
    sem_t has_ended;
};

/* Only IR and R take the flock shared. */
bool flock_is_exclusive(hlock_mode mode);

/* For a shared flock that is held, and would have to become exclusive. */
int fail_flock_upgrade(const char *path);

/* Says "cannot VERB '/PATH'", from errno. */
int fail_on_file(const char *verb, const char *path);

/* Opens the file that a path stands for, or makes it. */
int flock_file_open(const char *path, bool is_exclusive, struct flock_file **file);

/* A flock on a file that has been removed or replaced would exclude nobody. */
bool flock_file_is_named(const struct flock_file *file, const char *path);

/* False, with errno set: EWOULDBLOCK if somebody is in the way. */
bool flock_file_try(struct flock_file *file, const char *path);

/* The same, but through the caller's descriptor if that is open on the file. */
bool flock_file_try_through(struct flock_file *file, const char *path, const int *lent);
void flock_file_unlock(struct flock_file *file);

/* Puts a copy of another process's descriptor in the place of its own. */
void flock_file_share(struct flock_file *file, int descriptor);

/*
 * flock(2) has no timeout, and a library may not take a signal to end it. So a thread blocks in it, and a caller
 * that gives up leaves the file to that thread. The next to wait for the same file takes the thread over, in place
 * of its own file, so there is at most one such for each.
 */
int flock_file_begin_wait(struct flock_file **file, const char *path);

/* 0 once it has the flock, -EAGAIN if it has not by then, or an error. */
int flock_file_wait(struct flock_file *file, const char *path, int64_t until);

/* For one that is not in a holder's list. NULL is ignored. */
void flock_file_close(struct flock_file *file);

/* For one that is: gives up the proxy and the flock. The second does that only for the last user. */
void flock_file_end(struct flock_file **list, struct flock_file *file, hlock_owner *owner);
void flock_file_leave(struct flock_file **list, struct flock_file *file, hlock_owner *owner);

#endif
