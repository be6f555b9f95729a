/*
 * Segments as files in /dev/shm.
 *
 * The guard keeps one name from meaning two segments. A process with owners holds a read lock on a byte of
 * the directory, chosen by the name and the segment's inode. That lock outlives an unlink of the file, so
 * whoever would use the name for another segment can see that the old one still has users.
 */
#ifndef HLOCK_DIRECTORY_H
#define HLOCK_DIRECTORY_H

#include "lib/segment/segment.h"

#define SHM_DIRECTORY "/dev/shm"
#define FILE_PREFIX "hlock."

#define SEGMENT_NAME_ROOM (HLOCK_SEGMENT_NAME_MAX + 1)

struct file_name {
    char path[sizeof SHM_DIRECTORY "/" FILE_PREFIX + HLOCK_SEGMENT_NAME_MAX];
};

/* Applies the default, and checks the result. */
int directory_choose_name(const char *given, char name[SEGMENT_NAME_ROOM]);
bool directory_is_personal(const char *name);
struct file_name directory_file_of(const char *name);

bool directory_has(const char *name);

/* Returns a descriptor, or -1 with errno set. */
int directory_open_file(const char *name);

/* A name that changes hands this often while we look is not going to settle. */
#define DIRECTORY_ATTEMPTS 100

/*
 * Those who link and unlink names take turns, but do not wait long for one that may be stopped in its turn. The
 * wait also ends when `unless_made`, which may be NULL, appears. Pass the result to directory_end_turn().
 */
int directory_take_turn(int64_t patience_ns, const char *unless_made);
void directory_end_turn(int turn);

/* For a name that has no file: -EIDRM if its last segment still has owners, else -ENOENT. */
int directory_explain_absence(const char *name);

/* Under the process lock, once for each owner. */
int guard_enter(hlock_segment *segment);
void guard_leave(hlock_segment *segment);

int directory_list(int (*visit)(void *context, const char *name), void *context);

#endif
